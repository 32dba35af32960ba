"""What a real link loses against perfect channel knowledge and synchronisation.

The link sounds the virtual radio, designs `mmse` from the estimate, and counts the errors in QPSK
bursts. The reference designs `mmse` from the true channel and noise, at whichever of 16 sampling
phases is best for that channel, and its error rate is calculated. Both meet the same channels.
"""

import argparse
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
from gnuradio.timerev import _kernels, design
from gnuradio.timerev.core.exact import bit_error_rates
from gnuradio.timerev.radio.burst import BurstFormat
from gnuradio.timerev.radio.receive import Demodulator
from gnuradio.timerev.radio.sounding import Estimator
from gnuradio.timerev.radio.transmit import Modulator
from gnuradio.timerev.radio.virtual.front_end import Impairments, Received, VirtualFrontEnd

TARGET = 1e-3
PHASES = 16
BURSTS = 4
SOUNDING_TRIES = 3
ALONE = {
    "fractional delay": ("fractional_delay",),
    "carrier offset": ("carrier_ppm",),
    "clock offset": ("clock_ppm",),
    "chain gain and phase": ("gain_db", "phase"),
    "chain skew": ("skew_ns",),
    "phase noise": ("phase_noise_hz",),
    "clipping": ("clipping",),
    "quantisation": ("bits",),
    "dropped samples": ("drop_rate",),
}


@dataclass(frozen=True)
class Setting:
    antennas: int
    impairments: Impairments
    channels: int
    seed: int

    def radios(self, snr_db: float) -> Iterator[VirtualFrontEnd]:
        for realization in range(self.channels):
            yield VirtualFrontEnd(
                self.antennas,
                snr_db=snr_db,
                impairments=self.impairments,
                seed=self.seed,
                realization=realization,
            )

    def channel_only(self) -> "Setting":
        """With only the impairments that are part of the channel."""
        kept = ("fractional_delay", "gain_db", "phase", "skew_ns")
        fields = {name: getattr(self.impairments, name) for name in kept}
        return replace(self, impairments=Impairments.none(**fields))


@dataclass(frozen=True)
class Point:
    """For each channel, the summed error rates of the bursts found, and their count."""

    rates: np.ndarray
    found: np.ndarray

    def log_rate(self, picks: Any = slice(None)) -> float:
        return math.log(max(self.rates[picks].sum(), 1e-300) / max(self.found[picks].sum(), 1))


@cache
def reference(setting: Setting, snr_db: int) -> Point:
    def rate(radio: VirtualFrontEnd, phase: float) -> float:
        cir, noise = radio.symbol_spaced_cir(BurstFormat.rolloff, phase), radio.noise_power
        precoder = design(cir, "mmse", noise_power=noise)
        pulse = precoder.pulse(cir)
        return float(bit_error_rates(pulse, precoder.delay, precoder.gain, "qpsk", [noise])[0])

    phases = np.arange(PHASES) / PHASES
    rates = [min(rate(radio, phase) for phase in phases) for radio in setting.radios(snr_db)]
    return Point(np.array(rates), np.ones(len(rates)))


def hear(listener: Estimator | Demodulator, pieces: list[Received]) -> list[Any]:
    results: list[Any] = []
    position = pieces[0].start if pieces else 0
    for piece in pieces:
        if piece.start > position:
            results += listener.gap(piece.start - position)
        results += listener.push(piece.samples)
        position = piece.start + len(piece.samples)
    return results + listener.flush()


def link(setting: Setting, snr_db: int) -> Point:
    format = BurstFormat(antennas=setting.antennas, seed=setting.seed)
    modulator, estimator, demodulator = Modulator(format), Estimator(format), Demodulator(format)
    slicer = _kernels.Slicer(format.points)
    rates, found = np.zeros((2, setting.channels))
    for index, radio in enumerate(setting.radios(snr_db)):
        for attempt in range(SOUNDING_TRIES):
            pieces = radio.idle(500) + radio.process(modulator.sounding(attempt).samples)
            if estimates := hear(estimator, pieces):
                break
        else:
            continue  # all its bursts count as not found
        precoder = design(estimates[0].cir, "mmse", noise_power=estimates[0].noise_power)
        pieces = radio.idle(100)
        for number in range(index * BURSTS, (index + 1) * BURSTS):
            pieces += radio.process(modulator.data(number, "mmse", precoder).samples)
        for payload in hear(demodulator, pieces + radio.idle(radio.tail)):
            rates[index] += slicer.count_errors(payload.received, payload.sent) / 2 / format.symbols
            found[index] += 1
    return Point(rates, found)


@dataclass(frozen=True)
class Crossing:
    """The whole decibels on either side of the target."""

    snr_db: int
    below: Point
    above: Point

    @classmethod
    def find(cls, measure: Callable[[int], Point], snr_db: int) -> "Crossing":
        measure = cache(measure)
        while measure(snr_db).log_rate() < math.log(TARGET):
            snr_db -= 1
        while measure(snr_db + 1).log_rate() >= math.log(TARGET):
            snr_db += 1
            if snr_db > 40:
                raise SystemExit("the error rate does not reach the target")
        return cls(snr_db, measure(snr_db), measure(snr_db + 1))

    def at(self, picks: Any = slice(None)) -> float:
        high, low = self.below.log_rate(picks), self.above.log_rate(picks)
        return self.snr_db + (high - math.log(TARGET)) / (high - low)


def row(name: str, setting: Setting) -> str:
    ideal = Crossing.find(partial(reference, setting.channel_only()), 13 - 2 * setting.antennas)
    real = Crossing.find(partial(link, setting), int(ideal.at() + 0.5))
    draws = np.random.default_rng(0).integers(setting.channels, size=(1000, setting.channels))
    low, high = np.percentile([real.at(picks) - ideal.at(picks) for picks in draws], [2.5, 97.5])
    found = real.below.found.mean() / BURSTS
    return (
        f"| {name} | {setting.antennas} | {ideal.at():.2f} | {real.at():.2f} "
        f"| {real.at() - ideal.at():.2f} ({low:.2f} to {high:.2f}) | {100 * found:.2f} % |"
    )


def false_bursts(samples: int, seed: int) -> str:
    format = BurstFormat()
    estimator, demodulator = Estimator(format), Demodulator(format)
    key, noise = _kernels.stream_key(seed, 0, 0), np.empty(1 << 18, np.complex64)
    soundings = 0
    for position in range(0, samples, len(noise)):
        _kernels.gaussian(key, position, noise)
        soundings += len(estimator.push(noise[: samples - position]))
        demodulator.push(noise[: samples - position])
    counters = demodulator.counters
    return (
        f"In {samples:.0e} samples of noise: {counters.found} bursts, "
        f"{counters.bad_headers} bad headers, {soundings} soundings."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--antennas", type=int, nargs="+", default=[2, 4])
    parser.add_argument("--channels", type=int, default=400)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--noise-samples", type=float, default=1e8)
    parser.add_argument("--quick", action="store_true", help="skip the impairments one by one")
    options = parser.parse_args()
    cases = {"all": Impairments(), "none": Impairments.none()}
    for name, fields in {} if options.quick else ALONE.items():
        cases[name] = Impairments.none(**{field: getattr(cases["all"], field) for field in fields})
    print("| impairments | M | reference (dB) | link (dB) | loss (dB, 95 %) | bursts found |")
    print("|---|---|---|---|---|---|")
    for antennas in options.antennas:
        for name, impairments in cases.items():
            setting = Setting(antennas, impairments, options.channels, options.seed)
            print(row(name, setting), flush=True)
    print(f"\n{false_bursts(int(options.noise_samples), options.seed)}")


if __name__ == "__main__":
    main()
