"""Runs a generated Qt program through its own main(): qt_driver.py PROGRAM STEPS READINGS.

STEPS is a JSON list. Each step may have `slide` (slider ID to value), `until` and `read`; the
last two are expressions in which `top` is the flowgraph. READINGS gets each step's `read` value.
Any further arguments are the program's own.
"""

import json
import runpy
import sys
import threading
import time
from pathlib import Path

from PyQt5 import Qt


def follow(top, steps, readings):
    """Yields whenever the window should handle its events."""
    for step in steps:
        for name, value in step.get("slide", {}).items():
            getattr(top, f"_{name}_win").findChild(Qt.QDoubleSpinBox).setValue(value)
        while not eval(step.get("until", "True"), {"top": top}):
            yield
        readings.append(eval(step.get("read", "None"), {"top": top}))
    top.close()


def main(program, steps, output, *arguments):
    sys.argv = [program, *arguments]
    namespace = runpy.run_path(program)
    readings = []

    def make_top(**parameters):
        top = namespace[Path(program).stem](**parameters)
        script = follow(top, json.loads(steps), readings)
        timer = Qt.QTimer(top)
        timer.timeout.connect(lambda: next(script, None))
        timer.start(20)
        return top

    namespace["main"](make_top)
    if any(thread.name.endswith("_probe)") for thread in threading.enumerate()):
        # Function Probes outlive the window, and must not write to it when they next poll.
        time.sleep(0.3)
    Path(output).write_text(json.dumps(readings))


if __name__ == "__main__":
    main(*sys.argv[1:])
