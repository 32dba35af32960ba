"""`timerev link` through the real UHD, on the test driver that follows the wall clock.

The driver has a B210's queues. Only bursts that the receiver decodes count as data on the air,
without their padding. An underflow is a real one: the sink's thread is held up for longer than
all that is queued lasts.
"""

import argparse
import gc
import os
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from gnuradio.timerev import design
from gnuradio.timerev.lab.device import DeviceRun
from gnuradio.timerev.lab.options import LinkOptions
from gnuradio.timerev.radio.transmit import Modulator

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from usrp import rig

WARM_UP = 1.0


@dataclass(frozen=True)
class Case:
    name: str
    driver: dict[str, float]
    link: dict[str, object]
    least_on_air: float = 0.0
    oldest_ms: float = np.inf


CASES = [
    Case("steady", {}, {}, least_on_air=0.85),
    Case("no acknowledgements", {"acks": 0}, {}, least_on_air=0.85),
    Case("underflow every 2 s", {"stall_every": 2, "stall": 0.06}, {}, least_on_air=0.75),
    Case("lead of 1.5 ms", {}, {"lead": 0.0015}, oldest_ms=10),
    Case("untimed", {}, {"timing": "untimed"}),
]


def burst_seconds(options: LinkOptions) -> float:
    """Of the shortest scheme's burst."""
    format = options.format()
    precoder = design(np.ones((format.antennas, format.cir_length)), "tr")
    return Modulator(format).data(0, "tr", precoder).samples.shape[1] / format.sample_rate


def measure(case: Case, socket: str, rate: float, seconds: float) -> bool:
    address = rig.Rig(socket).address(model="B210", paced=1, **case.driver)
    options = LinkOptions(
        device=address, frequency=2.45e9, sample_rate=rate, duration=0, **case.link
    )
    run, ages = DeviceRun(options), {}
    run.start()
    try:
        time.sleep(WARM_UP)
        first, started, cpu = run.monitor.status, time.monotonic(), time.process_time()
        while time.monotonic() - started < seconds and run.step():
            sent = run.transmitter_status()
            ages[run.monitor.status.soundings] = sent.first_use_age
        last, elapsed = run.monitor.status, time.monotonic() - started
        cores = (time.process_time() - cpu) / elapsed
    finally:
        run.close()
    on_air = (last.found - first.found) * burst_seconds(options) / elapsed
    median, high = 1e3 * np.percentile([age or np.inf for age in ages.values()], [50, 90])
    met = on_air >= case.least_on_air and median < case.oldest_ms
    target = f"{case.least_on_air:.0%} on air" if case.least_on_air else f"{case.oldest_ms} ms"
    has_target = case.least_on_air or np.isfinite(case.oldest_ms)
    print(
        f"{case.name:20} {on_air:6.1%} {median:7.1f} {high:7.1f} {sent.underflows:10} "
        f"{sent.late:5} {last.overflows:9} {cores:5.2f}"
        + (f"  {target}: {'met' if met else 'MISSED'}" if has_target else "")
    )
    return met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=float, default=10e6, help="samples a second")
    parser.add_argument("--seconds", type=float, default=8, help="for each case")
    arguments = parser.parse_args()
    if not rig.uhd_opens_soapysdr():
        parser.error("this UHD has no SoapySDR module, through which it opens the virtual radio")
    os.environ["SOAPY_SDR_PLUGIN_PATH"] = str(rig.build_module())
    os.environ["UHD_LOG_FASTPATH_DISABLE"] = "1"
    print(f"{'':27} estimate's age at first use (ms)")
    print(f"{'case':20} on air  median    90 % underflows  late overflows cores  target")
    met = []
    with rig.serve() as socket:
        for case in CASES:
            met.append(measure(case, socket, arguments.rate, arguments.seconds))
            # Over uhd-soapysdr, a sink keeps a thread until it is freed.
            gc.collect()
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
