"""The faults of the virtual radio."""

import math
from dataclasses import dataclass
from typing import Any

from ...core import checks

_RANGES = {
    "carrier_ppm": (-1000, 1000),
    "clock_ppm": (-1000, 1000),
    "gain_db": (0, 40),
    "phase": (0, math.pi),
    "skew_ns": (0, 1e5),
    "phase_noise_hz": (0, 1e5),
    "drop_rate": (0, 1e5),
    "iq_gain_db": (-6, 6),
    "iq_phase": (-1, 1),
    "muted_start": (0, 0.1),
    "doppler_hz": (0, 1e5),
}
# These may be None.
_OPTIONAL_RANGES = {
    "fractional_delay": (0, 1),
    "leakage_dbfs": (-300, 0),
    "dc_offset_dbfs": (-300, 0),
    "tone_db": (-300, 100),
}


@dataclass(frozen=True)
class Impairments:
    """What a virtual radio does wrong. 0 or False turns one off, and None a level in dB.

    carrier_ppm: the received carrier lies this far above the receiver's own.
    clock_ppm: the receiver's sample clock runs this much faster than the transmitter's.
    fractional_delay: a delay of all antennas, 0 to 1 symbol. None draws one for each channel.
    gain_db: each transmit chain's gain is drawn within this of nominal.
    phase: each chain's phase is drawn within this of 0, in radians, and again at a retune.
    skew_ns: the latest chain lags the earliest by this; the others are drawn in between.
    phase_noise_hz: the full 3 dB linewidth of the Wiener phase noise of both ends together.
    bits: the resolution of the converters at both ends.
    clipping: I and Q saturate at 1, at both ends.
    drop_rate: the mean number of times a second that the receiver loses samples.
    drop_length: the samples lost each time.

    The rest are off by default.

    leakage_dbfs: each transmit chain's carrier leakage, which goes on between bursts.
    dc_offset_dbfs: the receiver's DC offset.
    iq_gain_db, iq_phase: the receiver's Q becomes 10^(iq_gain_db / 20) (Q cos p - I sin p), for
        p = iq_phase in radians.
    muted_start: the seconds at the start of each burst for which nothing is sent.
    tone_db, tone_hz: a steady tone's power over the signal's before beamforming gain, and its
        distance from the receiver's carrier.
    doppler_hz: the paths move from burst to burst, with autocorrelation J0(2 pi doppler_hz lag).
    """

    carrier_ppm: float = 20.0
    clock_ppm: float = 20.0
    fractional_delay: float | None = None
    gain_db: float = 1.0
    phase: float = math.pi
    skew_ns: float = 200.0
    phase_noise_hz: float = 10.0
    bits: int = 12
    clipping: bool = True
    drop_rate: float = 1.0
    drop_length: int = 2000
    leakage_dbfs: float | None = None
    dc_offset_dbfs: float | None = None
    iq_gain_db: float = 0.0
    iq_phase: float = 0.0
    muted_start: float = 0.0
    tone_db: float | None = None
    tone_hz: float = 1e6
    doppler_hz: float = 0.0

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            name: checks.real(name, getattr(self, name), *limits)
            for name, limits in _RANGES.items()
        }
        for name, limits in _OPTIONAL_RANGES.items():
            if getattr(self, name) is not None:
                checked[name] = checks.real(name, getattr(self, name), *limits)
        checked["tone_hz"] = checks.real("tone_hz", self.tone_hz)
        checked["bits"] = checks.whole("bits", self.bits, 0, 24)
        checked["drop_length"] = checks.whole("drop_length", self.drop_length, 1)
        checks.flag("clipping", self.clipping)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @classmethod
    def none(cls, **wanted: Any) -> "Impairments":
        """A perfect radio, but for the `wanted` fields: `Impairments.none(clock_ppm=20)`."""
        off = {**dict.fromkeys(_RANGES, 0), "fractional_delay": 0, "bits": 0, "clipping": False}
        return cls(**{**off, **wanted})
