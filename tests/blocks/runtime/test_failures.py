"""Bad arguments are refused, and a fault in a running block stops the flowgraph with its cause."""

import numpy as np
import pytest
from gnuradio import blocks, digital, gr, timerev
from gnuradio.timerev.blocks.base import SAMPLE, Block
from links import cir_source, finish, link, random_cirs, run, run_script, source, wait_until

SHAPE = {"antennas": 2, "cir_length": 3}


@pytest.fixture
def top():
    """A flowgraph with a branch that never ends."""
    flowgraph = gr.top_block()
    flowgraph.connect(blocks.null_source(1), blocks.throttle(1, 1e6), blocks.null_sink(1))
    return flowgraph


def assert_stops(top, capfd, block, cause):
    run(top)
    out, err = capfd.readouterr()
    assert cause in str(block.error)
    assert cause in err and "Traceback" not in err and not out


@pytest.mark.parametrize(("value", "cause"), [(np.nan, "finite"), (np.inf, "finite"), (0, "zero")])
def test_a_bad_channel_in_the_stream(top, capfd, value, cause):
    cirs = random_cirs(5, 2, 3)
    cirs[3] = value
    precoder, channel = timerev.etr_precoder(symbols=100, **SHAPE), timerev.miso_channel(**SHAPE)
    link(timerev.symbol_source(), precoder, channel, timerev.ber_sink(), cir_source(cirs), top)
    assert_stops(top, capfd, precoder, cause)


def test_a_receiver_without_tags(top, capfd):
    receiver = timerev.one_tap_receiver()
    top.connect(timerev.symbol_source(), receiver, blocks.null_sink(8))
    assert_stops(top, capfd, receiver, "timerev_delay")


def test_a_channel_stream_without_bursts(top, capfd):
    channel = timerev.miso_channel(antennas=1, cir_length=3)
    top.connect(timerev.symbol_source(), channel, blocks.null_sink(8))
    top.connect(cir_source(random_cirs(2, 1, 3)), (channel, 1))
    assert_stops(top, capfd, channel, "timerev_length")


@pytest.mark.parametrize("points", [digital.constellation_qpsk().points(), [np.nan]])
def test_a_reference_that_is_not_the_constellation(top, capfd, points):
    sink, symbols = timerev.ber_sink(digital.constellation_qpsk()), source(points, True)
    top.connect(symbols, sink)
    top.connect(symbols, (sink, 1))
    assert_stops(top, capfd, sink, "unit power")


@pytest.mark.parametrize("method", ["_rewind", "_needs", "_work"])
@pytest.mark.parametrize("outputs", [[], [SAMPLE]], ids=["sink", "filter"])
def test_a_fault_in_any_method_of_a_block(top, capfd, method, outputs):
    def fail(*_):
        raise ValueError(f"{method} broke")

    block = type("Faulty", (Block,), {method: fail})("faulty", [SAMPLE], outputs)
    top.connect(timerev.symbol_source(), block, *(blocks.null_sink(8) for _ in outputs))
    assert_stops(top, capfd, block, f"{method} broke")


class Wrapper(gr.hier_block2):
    def __init__(self, inner):
        super().__init__("wrapper", gr.io_signature(1, 1, 8), gr.io_signature(1, 1, 8))
        self.connect(self, inner, self)


def test_a_failure_inside_a_foreign_hierarchical_block(top, capfd):
    receiver = timerev.one_tap_receiver()
    top.connect(timerev.symbol_source(), Wrapper(Wrapper(receiver)), blocks.null_sink(8))
    assert_stops(top, capfd, receiver, "timerev_delay")


def test_a_failure_leaves_other_flowgraphs_running(top, capfd):
    other, sink, symbols = gr.top_block(), timerev.ber_sink(), timerev.symbol_source()
    other.connect(symbols, sink)
    other.connect(symbols, (sink, 1))
    other.start()
    try:
        test_a_receiver_without_tags(top, capfd)
        bits = sink.bits()
        wait_until(lambda: sink.bits() > bits + 2_000_000)
    finally:
        other.stop()
        finish(other)


def test_unnamed_blocks_survive_collection_and_print_only_what_is_asked():
    done = run_script("""
        import gc
        from gnuradio import blocks, gr, timerev as t

        class Link(gr.hier_block2):
            def __init__(self):
                super().__init__("link", gr.io_signature(1, 1, 8), gr.io_signature(1, 1, 8))
                wire(self, self, self)

        def wire(graph, start, end):
            graph.connect(
                start, t.tr_precoder([1j], symbols=99), t.miso_channel([1j]),
                t.one_tap_receiver(), end,
            )

        def build(label):
            top, head, sink = gr.top_block(), blocks.head(8, 5000), t.ber_sink(label=label)
            top.connect(t.symbol_source(), head, (sink, 1))
            wire(top, head, sink) if label == "flat" else top.connect(head, Link(), sink)
            for antennas in (1, 3, 4, 64):
                top.connect(
                    t.channel_source(antennas=antennas, realizations=3),
                    blocks.null_sink(8 * 33 * antennas),
                )
            return top

        for label in ("flat", "nested", ""):
            top = build(label)
            gc.collect()
            top.start()
            gc.collect()
            top.wait()
    """)
    assert (done.returncode, done.stderr) == (0, "")
    lines = done.stdout.splitlines()
    assert [line.split(":")[0] for line in lines] == ["flat", "nested"]
    assert all(" 0 errors in 5000 bits" in line for line in lines)


BAD_CIRS = [[np.nan], [0, 0], [], np.ones((2, 2, 2)), [[1], [1, 2]], "model2", np.ones((1025, 1))]
BAD_SHAPES = [
    *(("cir", {"cir": cir}) for cir in BAD_CIRS),
    ("cir", {}),
    ("antennas", {"antennas": 0, "cir_length": 3}),
    ("antennas", {"cir": [1], "antennas": 2}),
    ("cir_length", {"antennas": 1, "cir_length": 4097}),
]
BAD_VALUES = {
    "tr_precoder": {"symbols": [0, 1.5], "guard": [-1]},
    "etr_precoder": {
        "eq_length": [0, 16_385],
        "delay": [-1, 7],
        "scheme": ["tr", "zf"],
        "noise_power": [-1],
    },
    "miso_channel": {"snr_db": [np.nan, -np.inf, "3"], "channel_energy": [0], "seed": [-1]},
    "channel_source": {
        "channel": ["model3"],
        "antennas": [0],
        "tap_spacing": [0],
        "realizations": [-1],
    },
    "symbol_source": {"modulation": ["fm"], "symbols": [0], "first_realization": [-1]},
    "ber_sink": {"modulation": [[1, 2, 3]], "max_errors": [-1], "label": [3], "report_every": [0]},
}
TAKE_A_CIR = ("tr_precoder", "etr_precoder", "miso_channel")


@pytest.mark.parametrize("block", TAKE_A_CIR)
def test_a_bad_channel_is_refused_by_name(block):
    for name, arguments in BAD_SHAPES:
        with pytest.raises((ValueError, TypeError), match=name):
            getattr(timerev, block)(**arguments)
    for cir in [*BAD_CIRS, [1, 2], None]:
        with pytest.raises((ValueError, TypeError), match="cir"):
            getattr(timerev, block)([1]).set_cir(cir)
    with pytest.raises(ValueError, match="stream"):
        getattr(timerev, block)(**SHAPE).set_cir(np.ones((2, 3)))


@pytest.mark.parametrize("block", BAD_VALUES)
def test_a_bad_setting_is_refused_by_name(block):
    for name, values in BAD_VALUES[block].items():
        for value in values:
            with pytest.raises((ValueError, TypeError), match=name):
                getattr(timerev, block)(**(SHAPE if block in TAKE_A_CIR else {}), **{name: value})
