"""What the two ends of a link report. `str()` of either status is text for a display."""

import math
from dataclasses import dataclass, field

from ..core.precoding import label_of
from ..core.statistics import Tally

TOO_MUCH_OUTSIDE = 0.02


@dataclass(frozen=True)
class TransmitterStatus:
    """`bursts` counts data bursts and `clipped` samples; `peak_to_average_db` is the highest yet.

    `estimate_age` is in seconds, and None without an estimate. `stale` says that the last
    sounding's estimate is overdue, and `timeouts` counts the soundings of which that was true.
    `lead` is how many seconds early a device gets its bursts. `queued` packets wait; those that
    met a full queue are `queue_overflows`, and messages that were no packet `bad_packets`.
    `first_use_age` is the age that the last estimate had at its first data burst.
    """

    bursts: int = 0
    soundings: int = 0
    clipped: int = 0
    peak_to_average_db: float | None = None
    underflows: int = 0
    late: int = 0
    sequence_errors: int = 0
    malformed: int = 0
    estimate_age: float | None = None
    stale: bool = False
    timeouts: int = 0
    lead: float = 0.0
    queued: int = 0
    queue_overflows: int = 0
    bad_packets: int = 0
    first_use_age: float | None = None

    def __str__(self) -> str:
        age = "none" if self.estimate_age is None else f"{1e3 * self.estimate_age:.0f} ms old"
        return (
            f"sent {self.bursts}, soundings {self.soundings}, late {self.late}, "
            f"underflows {self.underflows}, sequence errors {self.sequence_errors}\n"
            f"estimate {age}{' (STALE)' if self.stale else ''}, malformed {self.malformed}\n"
            f"peak to average {_decibels(self.peak_to_average_db)}, clipped {self.clipped}"
        ) + (
            f"\npackets queued {self.queued}, lost to a full queue {self.queue_overflows}, "
            f"refused {self.bad_packets}"
        ) * bool(self.queued or self.queue_overflows or self.bad_packets)


@dataclass(frozen=True)
class SchemeStatus:
    """`evm` is the rms error vector over all bursts, linear, and `last_evm` that of the last one.

    The realizations of `tally` are the soundings. `focusing_db` needs a bystander.
    """

    bursts: int = 0
    evm: float | None = None
    last_evm: float | None = None
    tally: Tally = field(default_factory=Tally)
    focusing_db: float | None = None

    def __str__(self) -> str:
        if self.evm is None:
            return "no burst yet"
        figures = f"EVM {100 * self.evm:.1f} %"
        if self.focusing_db is not None:
            figures += f", focusing {_decibels(self.focusing_db)}"
        if not self.tally.bits:
            return figures
        counts = f"{self.tally.errors} errors in {self.tally.bits} bits"
        if not self.tally.errors:
            counts += f"; under {self.tally.interval()[1]:.1e}"
        return f"{figures}, BER {self.tally.rate:.2e} ({counts})"


@dataclass(frozen=True)
class ReceiverStatus:
    """`snr_db`, `carrier_offset` (Hz) and `outside` are the last sounding's, until it expires.

    `overflows` counts gaps in the stream, `dropped_samples` their length, and `cut` the bursts
    spoiled by a gap, a NaN or a break. `lost` counts the numbers missing between those `found`.
    `packets` were delivered, and `damaged` ones failed their CRC. `level_dbfs` is the mean power of
    the last 0.1 s, and `overload` the share of its samples at full scale.
    """

    snr_db: float | None = None
    carrier_offset: float | None = None
    outside: float | None = None
    soundings: int = 0
    found: int = 0
    lost: int = 0
    bad_headers: int = 0
    cut: int = 0
    overflows: int = 0
    dropped_samples: int = 0
    samples: int = 0
    schemes: dict[str, SchemeStatus] = field(default_factory=dict)
    packets: int = 0
    damaged: int = 0
    level_dbfs: float | None = None
    overload: float = 0.0

    def __str__(self) -> str:
        lines = [
            f"SNR {_decibels(self.snr_db)}, soundings {self.soundings}, found {self.found}, "
            f"lost {self.lost}, bad headers {self.bad_headers}, overflows {self.overflows}",
            *(f"{label_of(name)}: {scheme}" for name, scheme in self.schemes.items()),
            self.level_text(),
        ]
        if self.packets or self.damaged:
            lines.append(f"packets {self.packets}, damaged {self.damaged}")
        if self.outside and self.outside > TOO_MUCH_OUTSIDE:
            lines.append(f"{100 * self.outside:.0f} % of the channel is cut off: raise cir_length")
        return "\n".join(lines)

    def level_text(self) -> str:
        level = "unknown" if self.level_dbfs is None else f"{self.level_dbfs:.1f} dBFS"
        warning = f", OVERLOAD {100 * self.overload:.3g} %: lower a gain"
        return f"level {level}{warning if self.overload else ''}"


def _decibels(value: float | None) -> str:
    return "unknown" if value is None or math.isnan(value) else f"{value:.1f} dB"
