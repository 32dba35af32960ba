"""A flowgraph that has been dropped gives its buffers back."""

import gc
from pathlib import Path

import pytest
from gnuradio.timerev.sweep.curves import expand
from gnuradio.timerev.sweep.engines import flowgraph
from gnuradio.timerev.sweep.study import Study

MAPS = Path("/proc/self/maps")


def shared_mappings():
    gc.collect()
    return sum(line.split()[1].endswith("s") for line in MAPS.read_text().splitlines())


@pytest.mark.skipif(not MAPS.exists(), reason="needs Linux's list of memory mappings")
def test_buffers_go_with_their_flowgraph():
    link = expand(Study(scheme="etr", symbols=100))[0].link
    flowgraph.run(link, [0], range(2))
    before = shared_mappings()
    flowgraph.run(link, [0, 1, 2], range(2))
    assert shared_mappings() <= before
