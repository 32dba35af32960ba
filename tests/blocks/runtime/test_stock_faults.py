"""Each trick's fault, shown on plain GNU Radio. Once a test fails here, its trick can go."""

import os
import signal
import sys
import textwrap
import threading

import numpy as np
import pytest
from gnuradio import gr
from gnuradio.timerev.blocks.base import SAMPLE, Block
from links import run, run_script, source

CALLS = 50


def plain(text):
    """Run a script in a process that never imports this module's blocks."""
    prelude = """
        import gc, os, resource, threading
        import numpy as np
        import pmt
        from gnuradio import blocks, gr

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        NO_PORTS = gr.io_signature(0, 0, 0)
    """
    return run_script(textwrap.dedent(prelude) + textwrap.dedent(text))


class StockSink(gr.sync_block):
    def __init__(self, probe):
        super().__init__("stock", [SAMPLE], [])
        self.probe = probe

    def work(self, inputs, _):
        self.probe(inputs[0])
        self.consume(0, 1)
        return 0


class OurSink(Block):
    def __init__(self, probe):
        super().__init__("ours", [SAMPLE], [])
        self.probe = probe

    def _work(self, inputs, _):
        self.probe(inputs[0])
        self.consume(0, 1)
        return 0


def each_call(kind, probe):
    """What `probe` returns in each of CALLS work calls."""
    seen, top = [], gr.top_block()
    sink = kind(lambda samples: seen.append(probe(samples)))
    top.connect(source(np.ones(CALLS)), sink)
    run(top)
    assert len(seen) == CALLS
    return seen


@pytest.mark.parametrize(("kind", "classes"), [(StockSink, CALLS), (OurSink, 1)])
def test_each_call_makes_a_class(kind, classes):
    def exporter(samples):
        while isinstance(samples, np.ndarray):
            samples = samples.base
        return type(samples)

    assert len(set(each_call(kind, exporter))) == classes


@pytest.mark.parametrize(("kind", "states"), [(StockSink, CALLS), (OurSink, 1)])
def test_each_call_makes_a_thread_state(kind, states):
    # Thread-local values go with the thread state.
    local = threading.local()
    assert len(set(each_call(kind, lambda _: vars(local).setdefault("mark", object())))) == states


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's scheduler")
def test_stock_threads_preempt_when_woken():
    """That is what SCHED_OTHER means. How often they do depends on the machine's load."""
    if os.sched_getscheduler(0) != os.SCHED_OTHER:
        pytest.skip("needs the default scheduling policy")
    done = run_script("""
        import os, queue
        import pmt
        from gnuradio import blocks, gr
        from gnuradio.timerev.blocks.base import Block

        port, heard = pmt.intern("in"), queue.SimpleQueue()

        def hear(block, message):
            heard.put(os.sched_getscheduler(0))

        for base in gr.basic_block, Block:
            block = type("Listener", (base,), {"hear": hear})("listener", [], [])
            block.message_port_register_in(port)
            block.set_msg_handler_pybind(port, "hear")
            top = gr.top_block()
            block.message_port_register_out(pmt.intern("out"))
            top.msg_connect(block, "out", blocks.message_debug(), "store")
            top.start()
            block.to_basic_block()._post(port, port)
            print(heard.get(), flush=True)
            top.stop()
            top.wait()
    """)
    assert list(map(int, done.stdout.split())) == [os.SCHED_OTHER, os.SCHED_BATCH]


@pytest.mark.parametrize("kept", [True, False])
def test_a_collected_block_crashes(kept):
    done = plain(f"""
        class Sink(gr.sync_block):
            def work(self, inputs, outputs):
                return len(inputs[0])

        top, sink = gr.top_block(), Sink("sink", [np.uint8], [])
        top.connect(blocks.vector_source_b([1]), sink)
        if not {kept}:
            del sink
            gc.collect()
            # Whatever takes the block's place in memory gets the scheduler's calls.
            litter = [b"\\xff" * size for size in range(512) for _ in range(100)]
        top.start()
        top.wait()
    """)
    assert done.returncode in ([0] if kept else [-signal.SIGSEGV, -signal.SIGABRT, -signal.SIGBUS])


def test_a_failed_block_leaves_its_flowgraph_running():
    done = plain("""
        class Faulty(gr.sync_block):
            def work(self, inputs, outputs):
                raise ValueError("broke")

            def stop(self):
                ended.set()
                return True

        ended, top, faulty = threading.Event(), gr.top_block(), Faulty("faulty", [np.uint8], [])
        other = blocks.null_sink(1)
        top.connect(blocks.null_source(1), faulty)
        top.connect(blocks.null_source(1), other)
        top.start()
        ended.wait()
        goal = other.nitems_read(0) + 10**7
        while other.nitems_read(0) < goal:
            pass
        print("still running", flush=True)
        os._exit(0)
    """)
    assert "broke" in done.stdout + done.stderr and "still running" in done.stdout


@pytest.mark.parametrize("looped", [True, False])
def test_a_message_port_makes_a_hierarchical_block_immortal(looped):
    done = plain(f"""
        graph, inside = gr.hier_block2("graph", NO_PORTS, NO_PORTS), blocks.message_debug()
        graph.message_port_register_hier_in("in")
        graph.msg_connect(graph, "in", inside, "store") if {looped} else graph.connect(inside)
        strobe = blocks.message_strobe(pmt.PMT_T, 1)
        target = pmt.cons(inside.alias_pmt(), pmt.intern("store"))
        strobe.message_port_sub(pmt.intern("strobe"), target)
        del graph, inside
        gc.collect()
        # Messages go by name, and so reach a block for as long as it exists.
        strobe.message_port_pub(pmt.intern("strobe"), pmt.PMT_T)
    """)
    assert done.returncode == 0 if looped else "not found" in done.stderr
