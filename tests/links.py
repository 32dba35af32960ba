"""Wiring and reference arithmetic for tests that run flowgraphs."""

import subprocess
import sys
import textwrap
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pmt
from gnuradio import blocks, gr, timerev
from gnuradio.timerev.blocks.base import Block
from gnuradio.timerev.blocks.runtime.lifetime import parts
from gnuradio.timerev.blocks.runtime.shell import Inlet

SECONDS = 30
FORMAT = timerev.BurstFormat(symbols=1000)
STEADY = timerev.Impairments(drop_rate=0)


def random_cirs(*shape, seed=0):
    """Rayleigh channels of shape (..., antennas, taps), with unit mean energy per antenna."""
    parts = np.random.default_rng(seed).standard_normal((2, *shape))
    return ((parts[0] + 1j * parts[1]) / np.sqrt(2 * shape[-1])).astype(np.complex64)


def random_symbols(count, modulation="qpsk", seed=0):
    return np.random.default_rng(seed).choice(timerev.constellation(modulation), count)


def source(samples, repeat=False):
    return blocks.vector_source_c(np.asarray(samples, complex).tolist(), repeat)


def tagged(samples, marks, repeat=False):
    """A source with a tag for each (offset, key, value)."""
    tags = [gr.python_to_tag((at, pmt.intern(k), pmt.to_pmt(v), pmt.PMT_F)) for at, k, v in marks]
    return blocks.vector_source_c(np.asarray(samples, complex).tolist(), repeat, 1, tags)


def tags_of(sink):
    """The (offset, key, value) of each tag that is not ours."""
    found = [(tag.offset, str(tag.key), pmt.to_python(tag.value)) for tag in sink.tags()]
    return [tag for tag in found if not tag[1].startswith("timerev_")]


def cir_source(cirs):
    """One item for each of the channels in (realizations, antennas, taps)."""
    return blocks.vector_source_c(cirs.ravel().tolist(), False, cirs[0].size)


def record(top, port):
    sink = blocks.vector_sink_c()
    top.connect(port, sink)
    return sink


def samples(sink):
    return np.array(sink.data(), np.complex64)


def link(symbols, precoder, channel, sink, cirs=None, top=None, between=None):
    """Wire a whole link. `between()` makes a block to put on every stream."""
    top = top or gr.top_block()
    receiver = timerev.one_tap_receiver()
    antennas = precoder.output_signature().max_streams()
    edges = [(symbols, precoder), (channel, receiver), (receiver, sink), (symbols, (sink, 1))]
    edges += [((precoder, port), (channel, port)) for port in range(antennas)]
    for start, end in edges:
        top.connect(start, *([between()] if between else []), end)
    if cirs is not None:
        top.connect(cirs, (precoder, 1))
        top.connect(cirs, (channel, antennas))
    return SimpleNamespace(
        top=top, symbols=symbols, precoder=precoder, channel=channel, receiver=receiver, sink=sink
    )


def through_link(top, symbols, precoder, channel, cirs=None, sink=None):
    """Wire a link up to its receiver's output. Returns the sink there, by default a recorder."""
    antennas, sink = precoder.output_signature().max_streams(), sink or blocks.vector_sink_c()
    top.connect(symbols, precoder)
    for port in range(antennas):
        top.connect((precoder, port), (channel, port))
    if cirs is not None:
        top.connect(cirs, (precoder, 1))
        top.connect(cirs, (channel, antennas))
    top.connect(channel, timerev.one_tap_receiver(), sink)
    return sink


def radio_loop(format=FORMAT, snr_db=25, impairments=STEADY, coherence=0, closed=True, **options):
    options = {"sounding_period": 0.004, "estimate_timeout": 20, **options}
    top = gr.top_block()
    tx = timerev.transmitter(format, **options)
    radio = timerev.virtual_radio(
        format, snr_db=snr_db, impairments=impairments, coherence=coherence, seed=1
    )
    rx = timerev.receiver(
        format, options.get("schemes", ("tr", "etr")), options.get("payload", "test")
    )
    for port in range(format.antennas):
        top.connect((tx, port), (radio, port))
    top.connect(radio, rx)
    top.msg_connect(radio, "async_msgs", tx, "async_msgs")
    if closed:
        top.msg_connect(rx, "estimate", tx, "estimate")
    return SimpleNamespace(top=top, tx=tx, radio=radio, rx=rx)


def finish(top):
    """Wait for a started flowgraph to end by itself."""
    waiter = threading.Thread(target=top.wait, daemon=True)
    waiter.start()
    waiter.join(SECONDS)
    if waiter.is_alive():
        top.stop()
        waiter.join(SECONDS)
        raise AssertionError("the flowgraph did not end by itself")


def limit_calls(parent, items):
    """Give our blocks room for so many items a call. GNU Radio ignores the limit of start()."""
    for block in parts(parent):
        limit_calls(block, items)
        if isinstance(block, Block):
            held = [*vars(block).values(), *getattr(block, "inlets", ())]
            inlets = [part.block for part in held if isinstance(part, Inlet)]
            for each in (block.gateway, *inlets):
                each.set_max_noutput_items(items)
            # Pacing would round the limit to a power of two, which is the kindest cut.
            block._paced = True


def run(top, limit=None):
    if limit:
        limit_calls(top, limit)
    top.start()
    finish(top)


def wait_until(condition):
    deadline = time.monotonic() + SECONDS
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.002)


def run_script(text):
    """Run Python in a new process, where this module can be imported."""
    return subprocess.run(
        [sys.executable, "-c", textwrap.dedent(text)],
        cwd=Path(__file__).parent,
        capture_output=True,
        text=True,
        timeout=2 * SECONDS,
        check=False,
    )


def assert_close(actual, expected, tolerance=1e-5):
    """Same shape, and within a relative L2 error."""
    assert np.shape(actual) == np.shape(expected)
    assert np.linalg.norm(actual - expected) <= tolerance * np.linalg.norm(expected)
