"""A block lives exactly as long as a flowgraph can use it, with no reference from its user."""

import gc
import json
import weakref
from itertools import pairwise

import numpy as np
import pytest
from blocks.runtime.test_memory import MAPS, shared_mappings
from gnuradio import blocks, gr, timerev
from gnuradio.timerev.blocks.base import Block
from grc.companion import Workspace
from links import assert_close, finish, random_symbols, run, run_script, samples, source, wait_until

SENT = random_symbols(500)


def living():
    gc.collect()
    return sum(issubclass(type(found), Block) for found in gc.get_objects())


def hier():
    return gr.hier_block2("hier", gr.io_signature(1, 1, 8), gr.io_signature(1, 1, 8))


def nested_link(top, sink, depth, outside_in):
    """A link `depth` hierarchical blocks down, whose innermost has a message port."""
    graphs = [hier() for _ in range(depth)]
    precoder, channel = timerev.tr_precoder([1j]), timerev.miso_channel([1j])
    graphs[-1].message_port_register_hier_in("cir")
    chains = [(top, source(SENT), graphs[0], sink)]
    chains += [(outer, outer, inner, outer) for outer, inner in pairwise(graphs)]
    chains += [(graphs[-1], graphs[-1], precoder, channel, timerev.one_tap_receiver(), graphs[-1])]
    graphs[-1].msg_connect(graphs[-1], "cir", precoder, "cir")
    for graph, *chain in chains if outside_in else reversed(chains):
        graph.connect(*chain)


@pytest.mark.parametrize("outside_in", [False, True])
@pytest.mark.parametrize("depth", [1, 3])
def test_nested_blocks_live_and_go_with_their_flowgraph(depth, outside_in):
    before, mappings = living(), MAPS.exists() and shared_mappings()
    top, sink = gr.top_block(), blocks.vector_sink_c()
    nested_link(top, sink, depth, outside_in)
    assert living() == before + 3
    run(top)
    assert_close(samples(sink), SENT)
    del top, sink
    assert living() == before
    assert not MAPS.exists() or shared_mappings() <= mappings


@pytest.mark.parametrize("everything", [False, True])
def test_a_disconnected_block_goes_once_it_has_stopped(everything):
    before = living()
    top, graph, sink = gr.top_block(), hier(), blocks.null_sink(8)
    ones = source(np.ones(10), repeat=True)
    graph.connect(graph, timerev.tr_precoder([1j]), graph)
    top.connect(ones, graph, sink)
    top.start()
    try:
        top.disconnect_all() if everything else top.disconnect(ones, graph, sink)
        top.connect(ones, sink)
        del graph
        assert living() == before + 1
        goal = sink.nitems_read(0) + 10**6
        wait_until(lambda: sink.nitems_read(0) > goal)
        top.lock()
        top.unlock()
        assert living() == before
    finally:
        top.stop()
        finish(top)


def test_a_block_stays_while_any_edge_is_left():
    top, symbols, sinks = (
        gr.top_block(),
        timerev.symbol_source(),
        [blocks.null_sink(8) for _ in "ab"],
    )
    reference = weakref.ref(symbols)
    for sink in sinks:
        top.connect(symbols, sink)
    del symbols
    for sink in sinks:
        gc.collect()
        top.disconnect(reference(), sink)
    gc.collect()
    assert reference() is None


def test_a_flowgraph_wired_before_the_first_import():
    done = run_script("""
        import gc
        from gnuradio import blocks, gr, timerev

        top, inner = gr.top_block(), gr.hier_block2("inner", *[gr.io_signature(1, 1, 8)] * 2)
        top.connect(blocks.null_source(8), inner, blocks.null_sink(8))
        top.connect(blocks.null_source(1), blocks.null_sink(1))
        inner.connect(inner, timerev.one_tap_receiver(), inner)
        del inner
        gc.collect()
        top.run()
    """)
    assert done.returncode == 0 and "stopping the flowgraph" in done.stderr


def test_a_hierarchical_block_made_by_grc(tmp_path):
    def block(name, key, **parameters):
        return {"name": name, "id": key, "parameters": parameters, "states": {"state": "enabled"}}

    options = {"id": "made", "generate_options": "hb", "category": "[Tests]"}
    flowgraph = {
        "options": {"parameters": options, "states": {}},
        "blocks": [
            block("symbols", "timerev_symbol_source"),
            block("out", "pad_sink", type="complex", label="out"),
        ],
        "connections": [["symbols", "0", "out", "0"]],
        "metadata": {"file_format": 1},
    }
    (tmp_path / "made.grc").write_text(json.dumps(flowgraph))
    workspace = Workspace(tmp_path)
    workspace.compile([tmp_path / "made.grc"])
    script = """if True:
        import gc, weakref
        from gnuradio import blocks, gr
        from made import made

        for _ in range(2):
            top, inner, sink = gr.top_block(), made(), blocks.vector_sink_c()
            symbols = weakref.ref(inner.symbols)
            top.connect(inner, blocks.head(8, 100), sink)
            del inner
            gc.collect()
            top.run()
            del top
            gc.collect()
            print(len(sink.data()), symbols())
    """
    printed = workspace.python("-c", script, cwd=next(tmp_path.rglob("made.py")).parent)
    assert printed.splitlines() == ["100 None"] * 2
