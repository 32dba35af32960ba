"""What the three kinds of run share, and the points that they measure."""

from collections.abc import Callable
from dataclasses import dataclass

from ..files.results import Point
from ..radio.burst import BurstFormat
from ..radio.status import SchemeStatus, TransmitterStatus
from .monitor import Monitor
from .transfer import Transfer


@dataclass(frozen=True)
class LinkPoint(Point):
    """One scheme's figures and, from `soundings` to `overload`, those of the whole link.

    A figure that was not measured is NaN or None here, and null in a file.
    """

    evm: float | None
    bursts: int
    measured_snr_db: float
    soundings: int
    found: int
    lost: int
    bad_headers: int
    overflows: int
    dropped_samples: int
    sent: int | None
    stale: int | None
    underflows: int | None
    late: int | None
    clipped: int | None
    peak_to_average_db: float | None
    packets: int | None
    damaged: int | None
    level_dbfs: float | None
    overload: float
    focusing_db: float | None


class Run:
    """Call `start`, then `step` until it is False, then `close`; `points` works at any time.

    Making a run refuses what cannot be done, and sends nothing.
    """

    snr_db: float | None = None
    tap_spacing: float | None = None

    def __init__(
        self,
        name: str,
        format: BurstFormat,
        frequency: float | None,
        eq_lengths: dict[str, int | None],
        payload: str,
        bystander: bool = False,
    ) -> None:
        self.name, self.format, self.frequency = name, format, frequency
        self.eq_lengths, self.payload, self.bystander = eq_lengths, payload, bystander
        self.transfer: Transfer | None = None
        self.monitor = Monitor(format, tuple(eq_lengths), payload, bystander)
        self.notes: list[str] = []
        self.stopped = "interrupted"

    def start(self) -> None:
        pass

    def step(self) -> bool:
        """Go on for a moment. At the end, set `stopped` and return False."""
        raise NotImplementedError

    def _next_round(self, sound_again: Callable[[], None]) -> bool:
        """Send what the file still lacks, over a new estimate; or end the run."""
        assert self.transfer
        if not self.transfer.next_round():
            self.stopped = "file"
            return False
        sound_again()
        return True

    def close(self) -> None:
        self.monitor.flush()

    def transmitter_status(self) -> TransmitterStatus | None:
        return None

    def points(self) -> list[LinkPoint]:
        heard, sent = self.monitor.status, self.transmitter_status()
        measured = self.monitor.mean_snr_db
        # Another tool's recording names no scheme, and the counters need a point to stand in.
        schemes = heard.schemes or {"tr": SchemeStatus()}
        return [
            LinkPoint(
                channel=self.name,
                tap_spacing=self.tap_spacing,
                antennas=self.format.antennas,
                scheme=name,
                eq_length=self.eq_lengths.get(name),
                modulation=self.format.modulation,
                snr_db=measured if self.snr_db is None else self.snr_db,
                realizations=score.tally.realizations,
                bits=score.tally.bits,
                errors=int(score.tally.errors),
                ber=score.tally.rate,
                ber_low=score.tally.interval()[0],
                ber_high=score.tally.interval()[1],
                stopped=self.stopped,
                reliable=score.tally.reliable,
                evm=score.evm,
                bursts=score.bursts,
                measured_snr_db=measured,
                soundings=heard.soundings,
                found=heard.found,
                lost=heard.lost,
                bad_headers=heard.bad_headers,
                overflows=heard.overflows,
                dropped_samples=heard.dropped_samples,
                sent=sent.bursts if sent else None,
                stale=sent.timeouts if sent else None,
                underflows=sent.underflows if sent else None,
                late=sent.late if sent else None,
                clipped=sent.clipped if sent else None,
                peak_to_average_db=sent.peak_to_average_db if sent else None,
                packets=heard.packets if self.payload == "packets" else None,
                damaged=heard.damaged if self.payload == "packets" else None,
                level_dbfs=self.monitor.level.mean_dbfs,
                overload=self.monitor.level.mean_overload,
                focusing_db=score.focusing_db,
            )
            for name, score in schemes.items()
        ]


def limit_reached(status: TransmitterStatus, bursts: int | None) -> str:
    """The option that ended a run which went to its end."""
    return "bursts" if bursts and status.bursts >= bursts else "duration"
