"""The example with four users."""

import numpy as np
from gnuradio import timerev

TAP = """
from gnuradio import blocks
top.stop(), top.wait()
top.heard = [blocks.vector_sink_c() for _ in range(4)]
top.sent = [blocks.vector_sink_c() for _ in range(4)]
for k in range(4):
    top.connect(getattr(top, f"receiver_{k}"), top.heard[k])
    top.connect(getattr(top, f"throttle_{k}"), top.sent[k])
top.start()
"""
CLICK = "top._scheme_button_group.buttons()[-1].click()"
MARK = "setattr(top, 'mark', top.precoder._worker.gateway.nitems_read(0) // 2000 + 2)"


def burst(number):
    """Waits for that burst, and reads its number and each user's mean square error."""
    part = f"[2000 * {number} :][:2000]"
    error = f"sum(abs(y - x) ** 2 for y, x in zip(a.data(){part}, b.data(){part})) / 2000"
    return {
        "until": f"all(each.nitems_read(0) > 2000 * ({number} + 1) for each in top.heard)",
        "read": f"{number}, [{error} for a, b in zip(top.heard, top.sent)]",
    }


def expected(scheme, number):
    cirs = [
        each.draw(number)
        for each in timerev.multiuser_channel_source(4, "model2", 10, 8, seed=1)._sets
    ]
    design = timerev.design_multiuser(cirs, scheme, noise_power=0.01)
    total = np.sum(np.abs(design.pulses(cirs)) ** 2, axis=(1, 2))
    return (total + 0.01) / np.abs(design.gains) ** 2 - 1


def test_multiuser_chooser_opens_all_four_constellations(examples, tmp_path):
    steps = [
        {"read": f"exec({TAP!r})"},
        burst(0),
        {"read": CLICK},
        {"read": MARK},
        burst("top.mark"),
    ]
    _, (_, before), _, _, (number, after) = examples.run_qt("multiuser", steps, tmp_path)
    np.testing.assert_allclose(before, expected("tr", 0), rtol=0.15)
    np.testing.assert_allclose(after, expected("mu-mmse", number), rtol=0.15)
    assert max(after) < min(before) / 10
