import pytest
from install.machine import Machine


@pytest.fixture(scope="module")
def machine(tmp_path_factory):
    machine = Machine(tmp_path_factory.mktemp("machine"))
    machine.copy_sources()
    return machine
