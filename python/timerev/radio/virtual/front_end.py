"""A virtual radio on arrays: M transmit chains, multipath, and one receiver."""

import math
from typing import Any

import numpy as np

from ... import _kernels
from ...core import channels, checks, streams
from ...core.streams import Purpose
from . import rf_chain
from .doppler import MovingPaths
from .impairments import Impairments
from .multipath import Multipath, multipath, raised_cosine
from .rf_chain import Received

__all__ = ["Impairments", "Received", "VirtualFrontEnd"]

_PATH_HALF_WIDTH = 16
_MAX_SPAN = 16384
# Samples a pass, so that the stages meet in the cache.
_CHUNK = 2**15


class VirtualFrontEnd:
    """All that lies between the samples given to a transmitter and those a receiver returns.

    In order: the transmit converters; the muted start and leakage; each chain's gain, phase and
    skew; multipath; the receiver's clock; carrier offset and phase noise; white noise; the tone, IQ
    imbalance and DC offset; the receive converter; dropped samples.

    channel: a model's name, a sequence of tap powers, or complex taps of the
        shape (antennas, taps) or (realizations, antennas, taps), which are scaled to unit mean
        energy per antenna.
    tap_spacing: ns between taps. Without it a sequence has one tap a symbol, an 802.11n model has
        its true delays, and Models 1 and 2 are stretched so that 10 ns last one symbol.
    snr_db: the SNR per symbol, for a transmitter whose mean power over all antennas is
        `backoff_db` under full scale.

    `latency` is the delay of the first path in samples, before skew and the fractional delay.
    """

    latency = _PATH_HALF_WIDTH + rf_chain.RESAMPLER_DELAY
    _gain = 1.0

    def __init__(
        self,
        antennas: int,
        sample_rate: float = 10e6,
        samples_per_symbol: int = 2,
        frequency: float = 2.4e9,
        snr_db: float = 20.0,
        backoff_db: float = 15.0,
        channel: Any = "model2",
        tap_spacing: float | None = None,
        impairments: Impairments | None = None,
        seed: int = 0,
        realization: int = 0,
    ) -> None:
        faults = Impairments() if impairments is None else impairments
        if not isinstance(faults, Impairments):
            raise TypeError(f"impairments must be a timerev.Impairments, not {impairments!r}")
        self.impairments = faults
        self.antennas = checks.antennas(antennas)
        self.sample_rate = checks.positive("sample_rate", sample_rate)
        self.samples_per_symbol = checks.whole("samples_per_symbol", samples_per_symbol, 1, 1024)
        self.frequency = checks.positive("frequency", frequency)
        self.realization = checks.whole("realization", realization, 0)
        self._seed = checks.seed(seed)
        if max(faults.phase_noise_hz, faults.drop_rate) > self.sample_rate / 100:
            raise ValueError("phase_noise_hz and drop_rate must be at most sample_rate / 100")
        power = 10 ** (-checks.real("backoff_db", backoff_db, -100, 100) / 10)
        self._symbol_energy = power * self.samples_per_symbol
        # Focusing raises the mean power M + 1 times; an operator turns the gain down to match.
        self.receiver_gain = self._gain * ((self.antennas + 1) ** -0.5 if faults.clipping else 1.0)
        self.set_snr_db(snr_db)

        symbol_ns = 1e9 * self.samples_per_symbol / self.sample_rate
        paths = multipath(channel, tap_spacing, self.antennas, symbol_ns, self._seed)
        self._paths = self._own_paths(paths)
        self._gains, self._skews = self._chains()
        self._retunes = 0
        # On the transmitter's clock: the present, and the start of the last burst.
        self._now = self._burst_start = 0
        self._in_burst = False
        self._muted = round(faults.muted_start * self.sample_rate)
        phases = rf_chain.uniform(self._seed, 0, Purpose.SPURS, (self.antennas + 2,))
        self._leakage = rf_chain.spur(faults.leakage_dbfs, phases[2:])
        self._mixer = rf_chain.Mixer(
            faults, self.sample_rate, power * self.receiver_gain**2, phases[:2]
        )
        self._resampler = rf_chain.Resampler(faults.clock_ppm) if faults.clock_ppm else None
        self._filter_delay = _PATH_HALF_WIDTH if self._resampler else self.latency
        self._filter_length = self._filter_delay + self._span() + _PATH_HALF_WIDTH
        self._filter = _kernels.FilterSum(np.ones((self.antennas, self._filter_length), complex))
        self.set_channel(self.realization)
        self._silence = 0
        self._build_stages(faults)

    def _build_stages(self, faults: Impairments) -> None:
        self._transmit_converter = rf_chain.Converter(faults.bits, faults.clipping)
        self._receive_converter = rf_chain.Converter(faults.bits, faults.clipping)
        self._oscillator = rf_chain.Oscillator(
            faults.phase_noise_hz / self.sample_rate, self._key(Purpose.PHASE_NOISE)
        )
        self._oscillator.offset = self.carrier_offset / self.sample_rate
        self._dropper = rf_chain.Dropper(
            faults.drop_rate / self.sample_rate, faults.drop_length, self._key(Purpose.DROPS)
        )
        self._noise_key = streams.key(self._own_seed(), self.realization, Purpose.NOISE)
        self._position = 0

    @property
    def carrier_offset(self) -> float:
        """In Hz."""
        return self.frequency * self.impairments.carrier_ppm * 1e-6

    @property
    def noise_power(self) -> float:
        """Per received sample, and so per symbol behind a matched filter of unit energy."""
        return self._symbol_energy * self.receiver_gain**2 * channels.noise_power(self.snr_db)

    @property
    def tail(self) -> int:
        """The samples of silence after which nothing that was sent is left in the radio."""
        return self.latency + self._span() + self.latency

    @property
    def clipped(self) -> tuple[int, int]:
        """The samples that saturated in the transmitter (over all antennas) and the receiver."""
        return self._transmit_converter.clipped, self._receive_converter.clipped

    def set_snr_db(self, snr_db: float) -> None:
        self.snr_db = checks.snr_db(snr_db)

    def set_channel(self, realization: int) -> None:
        """Change to the multipath of that number, from the next sample on."""
        self.realization = checks.whole("realization", realization, 0)
        self._moving = None
        if doppler_hz := self.impairments.doppler_hz:
            self._moving = MovingPaths(
                self._paths.channels, realization, doppler_hz, self._own_seed()
            )
        self._update_filter()

    def start_burst(self) -> None:
        """The next sample starts a burst, as one after a silence does without this call."""
        self._in_burst, self._burst_start = True, self._now
        if self._moving:
            self._update_filter()

    def retune(self, frequency: float) -> None:
        """Move the carrier, which gives every chain a new phase."""
        self.frequency = checks.positive("frequency", frequency)
        self._retunes += 1
        self._oscillator.offset = self.carrier_offset / self.sample_rate
        self._update_filter()

    def drop(self, count: int) -> None:
        """Lose the next `count` received samples, as in an overflow."""
        self._dropper.drop_until(self._position + checks.whole("count", count, 0))

    def process(self, tx: Any) -> list[Received]:
        """What arrives while the (antennas, n) samples are sent: one piece, unless some drop."""
        rows = self._rows(tx)
        count = len(rows[0])
        if count and not self._in_burst:
            self.start_burst()
        converted = np.empty((self.antennas, min(count, _CHUNK)), np.complex64)
        parts = []
        for at in range(0, count, _CHUNK):
            sent = converted[:, : count - at]
            for row, out in zip(rows, sent, strict=True):
                self._transmit_converter.convert(row[at : at + _CHUNK], out)
            sent[:, : max(self._burst_start + self._muted - self._now, 0)] = 0
            parts.append(self._receive(self._filter.process(list(sent))))
            self._silence = 0
        return self._deliver(parts)

    def idle(self, count: int) -> list[Received]:
        """What arrives while nothing is sent for `count` samples."""
        count = checks.whole("count", count, 0)
        parts = []
        for at in range(0, count, _CHUNK):
            echoes = np.zeros(min(_CHUNK, count - at), np.complex64)
            ringing = min(len(echoes), self._filter_length - self._silence)
            if ringing:
                zeros = np.zeros((self.antennas, ringing), np.complex64)
                self._filter.process(zeros, echoes[:ringing])
                self._silence += ringing
            parts.append(self._receive(echoes))
            self._in_burst = False
        return self._deliver(parts)

    def symbol_spaced_cir(self, rolloff: float, phase: float = 0.0, margin: int = 8) -> np.ndarray:
        """The true (antennas, taps) channel from a unit symbol to a matched filter's output.

        Tap l lies l - margin + phase symbols after `latency`, and the taps go on to `margin`
        symbols after the last path. It goes with `noise_power`. The carrier's phase is left out.
        """
        rolloff = checks.real("rolloff", rolloff, 0, 1)
        margin = checks.whole("margin", margin, 0, checks.MAX_CIR_LENGTH)
        symbols = -(-self._span() // self.samples_per_symbol)
        times = np.arange(-margin, symbols + margin) + checks.real("phase", phase)
        cir = [
            raised_cosine(times[:, None] - delays / self.samples_per_symbol, rolloff) @ amplitudes
            for amplitudes, delays in zip(*self._echoes(), strict=True)
        ]
        return math.sqrt(self._symbol_energy) * np.array(cir)

    def _own_seed(self) -> int:
        """The seed of what two receive antennas do not share."""
        return self._seed

    def _own_paths(self, paths: Multipath) -> Multipath:
        return paths

    def _key(self, purpose: Purpose) -> int:
        return streams.key(self._seed, self.realization, purpose)

    def _rows(self, tx: Any) -> list[np.ndarray]:
        listed = isinstance(tx, list | tuple)
        given = tx if listed else np.atleast_2d(checks.numbers_array("tx", tx))
        rows = [checks.numbers_array("tx", row) for row in given]
        if len(rows) != self.antennas or any(r.shape != (rows[0].size,) for r in rows):
            raise ValueError(f"tx must have the shape ({self.antennas}, samples)")
        return rows

    def _receive(self, samples: np.ndarray) -> np.ndarray:
        self._now += len(samples)
        if self._received_leakage:
            samples += self._received_leakage
        if self._resampler:
            samples = self._resampler.process(samples)
        self._oscillator.rotate(samples, self._position)
        _kernels.gaussian(self._noise_key, self._position, samples, self.noise_power, True)
        self._mixer.distort(samples, self._position)
        self._receive_converter.convert(samples, samples)
        self._position += len(samples)
        return samples

    def _deliver(self, parts: list[np.ndarray]) -> list[Received]:
        if not parts:
            return []
        samples = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return self._dropper.cut(samples, self._position - len(samples))

    def _chains(self) -> tuple[np.ndarray, np.ndarray]:
        """Each chain's amplitude, at unit mean power so that the SNR holds, and its skew in ns."""
        levels, lags = rf_chain.uniform(self._seed, 0, Purpose.CHAINS, (2, self.antennas))
        gains = 10 ** (self.impairments.gain_db * (2 * levels - 1) / 20)
        skews = (lags - lags.min()) / (np.ptp(lags) or 1) * self.impairments.skew_ns
        return gains / np.sqrt(np.mean(gains**2)), skews

    def _span(self) -> int:
        """Samples from `latency` to just after the latest path that any realization can have."""
        ns = (self._paths.channels.cir_length - 1) * self._paths.spacing + self._skews.max()
        samples = ns * 1e-9 * self.sample_rate
        if samples > _MAX_SPAN:
            raise ValueError(
                f"channel and tap_spacing must span at most {_MAX_SPAN} samples, not {samples:.0f}"
            )
        return math.ceil(round(samples, 6)) + self.samples_per_symbol

    def _echoes(self) -> tuple[np.ndarray, np.ndarray]:
        """The amplitude of every path of every antenna, and its samples after `latency`."""
        faults = self.impairments
        turns = rf_chain.uniform(self._seed, self._retunes + 1, Purpose.CHAINS, (self.antennas,))
        chains = self.receiver_gain * self._gains * np.exp(1j * faults.phase * (2 * turns - 1))
        if self._moving:
            paths = self._moving.at(self._burst_start / self.sample_rate)
        else:
            paths = self._paths.channels.draw(self.realization)
        amplitudes = chains[:, None] * paths
        fraction = faults.fractional_delay
        if fraction is None:
            fraction = rf_chain.uniform(self._seed, self.realization, Purpose.DELAY, (1,))[0]
        ns = self._skews[:, None] + np.arange(amplitudes.shape[1]) * self._paths.spacing
        return amplitudes, ns * 1e-9 * self.sample_rate + fraction * self.samples_per_symbol

    def _update_filter(self) -> None:
        taps = self._taps()
        self._filter.set_taps(taps)
        # A constant needs no filtering, so that silence stays cheap.
        self._received_leakage = complex(self._leakage @ taps.sum(axis=1))

    def _taps(self) -> np.ndarray:
        taps = np.zeros((self.antennas, self._filter_length), np.complex128)
        near = np.arange(1 - _PATH_HALF_WIDTH, _PATH_HALF_WIDTH + 1)
        for row, amplitudes, delays in zip(taps, *self._echoes(), strict=True):
            centres = self._filter_delay + delays[:, None]
            places = np.minimum(centres.astype(int), len(row) - 1 - _PATH_HALF_WIDTH) + near
            pulses = rf_chain.windowed_sinc(places - centres, _PATH_HALF_WIDTH)
            np.add.at(row, places, amplitudes[:, None] * pulses)
        return taps
