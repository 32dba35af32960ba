"""The delay spread at which ETR starts to differ from TR, on a band-limited radio link.

Echoes decay exponentially and fade independently at each antenna. They are seen through the
default pulse, at the sampling phase that holds the most energy. Error rates are exact.
"""

import numpy as np
from gnuradio.timerev import design
from gnuradio.timerev.core.channels import FadingChannels
from gnuradio.timerev.core.convolution import pulse
from gnuradio.timerev.core.exact import bit_error_rates
from gnuradio.timerev.core.means import decibels
from gnuradio.timerev.core.powers import split_power
from gnuradio.timerev.core.profiles import model1
from gnuradio.timerev.radio.burst import BurstFormat
from gnuradio.timerev.radio.virtual.multipath import raised_cosine

FORMAT = BurstFormat()
SPREADS = [0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 1.0]  # rms, in symbols
REALIZATIONS = 2000
TARGET = 1e-3
SNRS_DB = np.arange(0, 41, 2.0)
PATHS_PER_SPREAD, SPREADS_KEPT = 4, 8
PRECURSORS = 8
PHASES = np.arange(16) / 16


def sounded_channels(antennas: int, spread: float) -> list[np.ndarray]:
    spacing = spread / PATHS_PER_SPREAD
    powers = model1(spacing, decay=spread, length=PATHS_PER_SPREAD * SPREADS_KEPT)
    times = np.arange(FORMAT.cir_length) - PRECURSORS + PHASES[:, None, None]
    pulses = raised_cosine(times - spacing * np.arange(len(powers))[:, None], FORMAT.rolloff)
    paths = FadingChannels(powers, antennas, 0)
    by_phase = (paths.draw(realization) @ pulses for realization in range(REALIZATIONS))
    return [max(cirs, key=np.linalg.norm) for cirs in by_phase]


def measure(cirs: list[np.ndarray], scheme: str, modulation: str) -> tuple[str, float]:
    """The SNR at which the mean error rate meets the target, and the median signal to ISI."""
    rates, ratios = np.zeros(len(SNRS_DB)), []
    for cir in cirs:
        precoder = design(cir, scheme)
        response, delay = pulse(precoder.taps, cir), precoder.delay
        noise_powers = 10 ** (-SNRS_DB / 10)
        rates += bit_error_rates(response, delay, response[delay], modulation, noise_powers)
        signal, isi = split_power(response, delay)
        ratios.append(signal / isi)
    logs = np.log10(np.maximum(rates / len(cirs), 1e-300))
    needed = np.interp(np.log10(TARGET), logs[::-1], SNRS_DB[::-1], left=np.nan)
    return "never" if np.isnan(needed) else f"{needed:.1f}", decibels(np.median(ratios))


def main() -> None:
    print(f"SNR in dB for an error rate of {TARGET:g}; 'never' is not by {SNRS_DB[-1]:g} dB")
    print("antennas  spread  TR signal/ISI  QPSK: TR    ETR  16-QAM: TR    ETR")
    for antennas in (2, 4):
        for spread in SPREADS:
            cirs = sounded_channels(antennas, spread)
            cases = [measure(cirs, s, m) for m in ("qpsk", "16qam") for s in ("tr", "etr")]
            row = "{:>10}{:>7}{:>12}{:>7}".format(*(needed for needed, _ in cases))
            print(f"{antennas:8}{spread:8g}{cases[0][1]:15.1f}{row}", flush=True)


if __name__ == "__main__":
    main()
