"""The cures name the installation's own package manager."""

import sysconfig

import pytest
from gnuradio.timerev.core.installers import Installer


@pytest.fixture
def conda(tmp_path, monkeypatch):
    (tmp_path / "conda-meta").mkdir()
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "python").touch()
    monkeypatch.delenv("CONDA_EXE", raising=False)
    monkeypatch.setenv("MAMBA_EXE", "/opt/bin/micromamba")
    return tmp_path.resolve()


def test_conda_installs_what_it_has_under_its_own_names(conda):
    installer = Installer.of(f"{conda}/bin/python")
    install = f"micromamba install -p {conda} -c conda-forge"
    assert installer.gnuradio() == f"{install} gnuradio=3.10"
    assert installer.packages("matplotlib", "sigmf", numpy="2.2.6") == (
        f"{install} matplotlib-base && {conda}/bin/python -m pip install sigmf numpy==2.2.6"
    )


def test_a_venv_takes_packages_from_pip_and_gnuradio_from_its_base(conda, tmp_path_factory):
    python = tmp_path_factory.mktemp("venv") / "python"
    python.symlink_to(conda / "bin" / "python")
    installer = Installer.of(str(python), in_venv=True)
    assert installer.packages("rich") == f"{python} -m pip install rich"
    assert f"install -p {conda} " in installer.gnuradio()


def test_debian_leaves_to_pip_only_what_it_lacks(tmp_path):
    library = tmp_path / "lib" / f"python{sysconfig.get_python_version()}"
    library.mkdir(parents=True)
    (library / "EXTERNALLY-MANAGED").touch()
    assert Installer("python3", "apt", str(tmp_path)).packages("rich", "loky") == (
        "sudo apt install python3-rich"
        " && python3 -m pip install --user --break-system-packages loky"
    )


def test_an_unknown_python_gets_pip(tmp_path):
    python = f"{tmp_path}/bin/python"
    assert Installer.of(python).packages("scipy", again=True) == (
        f"{python} -m pip install --force-reinstall scipy"
    )
