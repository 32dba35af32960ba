from itertools import pairwise
from typing import Any

import numpy as np
from gnuradio import blocks

from .. import _kernels
from ..core import checks
from ..core.alignment import ShiftEvidence
from ..core.modulation import bits_per_symbol, constellation, first_stray
from ..core.statistics import Tally
from .base import SAMPLE, WORK_DONE, Block, Buffers
from .runtime import messages, tags
from .runtime.burst_ports import BurstInput
from .runtime.reporter import REPORT_DUE, Reporter, ReportTimer
from .runtime.resettable import Resettable
from .runtime.shell import Shell

# Summing bursts costs less for many at a time.
_MOST_UNSUMMED = 1024


class ber_sink(Resettable, Shell):
    """Counts bit errors between received symbols (input 0) and sent symbols (input 1).

    The optional float output is the error rate so far. The message port "result" gives the counts
    a few times a second and at the end.

    Args:
        modulation: a name, a stock constellation object or points, as for `constellation`. Pass
            a stock constellation as the object, since its bit labels differ from the name's. Sent
            symbols that are not its points, at unit power, stop the flowgraph.
        max_errors: stops the run at the end of the realization that reaches so many errors, or in
            an untagged stream at the next report; 0 never does.
        label: if not empty, the result is printed under this name when the run ends.
        report_every: symbols for each output item.
        check_shift: stop, and clear the counts, if the two streams fit only at a shift.
    """

    def __init__(
        self,
        modulation: Any = "bpsk",
        max_errors: int = 0,
        label: str = "",
        report_every: int = 10_000,
        check_shift: bool = True,
    ) -> None:
        if not isinstance(check_shift, bool):
            raise TypeError(f"check_shift must be True or False, not {check_shift!r}")
        if not isinstance(label, str):
            raise TypeError(f"label must be text, not {label!r}")
        worker = _Worker(
            constellation(modulation),
            checks.whole("max_errors", max_errors, 0),
            label,
            checks.whole("report_every", report_every, 1),
            check_shift,
        )
        super().__init__("ber_sink", worker, None)
        self._worker = worker
        # This makes the output optional.
        self.connect(worker, blocks.null_sink(np.dtype(np.float32).itemsize))
        reporter = Reporter("result", worker.report)
        self.msg_connect(worker, REPORT_DUE, reporter, REPORT_DUE)
        self._pass_messages_out(reporter, "result")

    def bits(self) -> int:
        """The bits compared so far."""
        return self._tally().bits

    def errors(self) -> int:
        """The bit errors so far."""
        return int(self._tally().errors)

    def realizations(self) -> int:
        """The bursts counted so far; an untagged stream is one."""
        return self._tally().realizations

    def ber(self) -> float:
        """The bit error rate so far: errors / bits, or NaN with no bits."""
        return self._tally().rate

    def interval(self) -> tuple[float, float]:
        """The 95 % interval of the rate, over realizations."""
        return self._tally().interval()

    def reset(self) -> None:
        """Forget the counts so far."""
        self._worker.reset()

    def _tally(self) -> Tally:
        return self._worker.tally()


class _Worker(Block):
    def __init__(
        self, points: np.ndarray, max_errors: int, label: str, report_every: int, check_shift: bool
    ) -> None:
        self._label, self._checks_shift, self._report_every = label, check_shift, report_every
        self._settings = points, bits_per_symbol(points), report_every, max_errors
        self._slicer = _kernels.Slicer(points)
        # The errors of each closed realization, if a finite run asks for them with a list.
        self.history: list[int] | None = None
        super().__init__("ber_sink", [SAMPLE, SAMPLE], [np.dtype(np.float32)])
        # The sent symbols wait in their buffer for as long as the link delays the received ones.
        self._enlarge_input_buffers()
        self._report_timer = ReportTimer(self.gateway)
        self.burst_input = BurstInput(self.gateway)
        self._rewind()

    def errors_of_each(self) -> list[int]:
        return [*(self.history or ()), self._counter.open[0]]

    def tally(self) -> Tally:
        with self._lock:
            errors, bits = self._counter.open
            counts = [*self._unsummed, (errors, bits)] if bits else self._unsummed
            return self._summed + Tally.of_each(counts)

    def reset(self) -> None:
        with self._lock:
            self._summed = Tally()
            self._unsummed: list[tuple[int, int]] = []
            self._counter.reset()

    def _rewind(self) -> None:
        self._counter, self._read = _kernels.BurstErrors(*self._settings), 0
        self.reset()
        self.burst_input.rewind()
        self._evidence = ShiftEvidence() if self._checks_shift else None

    def _needs(self) -> list[int]:
        return [0, 0] if self._counter.enough else [1, 1]

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        if self._counter.enough:
            return WORK_DONE
        (received, sent), out, read = inputs, outputs[0], self._read
        every = self._report_every
        count = min(len(received), len(sent), len(out) * every - read % every)
        if (stray := first_stray(self._slicer, sent[:count], read)) is not None:
            raise ValueError(
                f"input 1 must be the sent symbols, at unit power, but {stray:.3f} is no "
                "point of the modulation; map bits with timerev.constellation(modulation)"
            )
        if not read:
            self._check_for_receiver(count)
        bursts = self.burst_input.between(read, read + count, "symbols")
        starts = [(offset, burst.symbols) for offset, burst in bursts if burst.symbols]
        used, rates, closed = self._counter.run(received, sent, starts, len(out))
        self._keep(closed)
        if self._evidence:
            self._gather(self._evidence, received[:used], sent[:used], starts)
        out[: len(rates)] = rates
        self._read += used
        self.gateway.consume_each(used)
        self._report_timer.poll()
        return len(rates)

    def _check_for_receiver(self, count: int) -> None:
        handed = self.burst_input.handed_between(0, count)
        delays = [burst.delay for _, burst in handed if burst.delay is not None]
        if delays or tags.find(self.gateway, tags.DELAY, 0, count):
            self._warn(
                "input 0 still has the precoder's delay tag, so it has not passed a One-Tap "
                "Receiver; unless a block of yours does that work, the rate means nothing"
            )

    def _keep(self, closed: list[tuple[int, int]]) -> None:
        self._unsummed += closed
        if self.history is not None:
            self.history += [errors for errors, _ in closed]
        if len(self._unsummed) > _MOST_UNSUMMED:
            self._summed, self._unsummed = self._summed + Tally.of_each(self._unsummed), []

    def _gather(
        self,
        evidence: ShiftEvidence,
        received: np.ndarray,
        sent: np.ndarray,
        starts: list[tuple[int, int]],
    ) -> None:
        opens = {offset - self._read for offset, _ in starts}
        edges = sorted({0, len(sent), *(at for at in opens if at < len(sent))})
        for start, stop in pairwise(edges):
            evidence.add(received[start:stop], sent[start:stop], start in opens)
            if evidence.complete:
                if fault := self._shift_fault():
                    raise fault
                return

    def _shift_fault(self) -> ValueError | None:
        """Judges the evidence, once. Counts made at a shift mean nothing, and are cleared."""
        evidence, self._evidence = self._evidence, None
        if not evidence or not (shift := evidence.shift()):
            return None
        self.reset()
        return ValueError(
            f"the streams fit only at a shift: received[n] is sent[n{shift:+d}]. A block "
            f"moves the samples but not their tags. Add {-shift} to the One-Tap Receiver's Timing "
            f"Offset: one_tap_receiver(timing_offset={-shift}). Behind a rate back-off, add the "
            "samples moved instead. At an unintended receiver this may be an echo: set "
            "check_shift=False"
        )

    def report(self) -> Any:
        return messages.plain_message(self.tally())

    def stop(self) -> bool:
        # A short run ends before the evidence is complete.
        if self.error is None and (fault := self._shift_fault()):
            self.error = fault
            self._warn(str(fault))
        if self._label:
            tally = self.tally()
            low, high = tally.interval()
            # One write, so that the lines of several sinks do not mix.
            print(
                f"{self._label}: BER {tally.rate:.4e} (95 % {low:.3e} to {high:.3e}), "
                f"{tally.errors} errors in {tally.bits} bits, {tally.realizations} realizations\n",
                end="",
                flush=True,
            )
        return super().stop()
