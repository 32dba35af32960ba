from typing import Any

import numpy as np
from gnuradio import blocks

from .. import _kernels
from ..core import checks
from ..core.alignment import ShiftEvidence
from ..core.modulation import (
    bits_per_symbol,
    constellation,
    first_off_constellation,
    symbols_to_check,
)
from ..core.statistics import Tally
from .base import SAMPLE, WORK_DONE, Block, Buffers
from .runtime import messages, tags
from .runtime.reporter import REPORT_DUE, Reporter, ReportTimer
from .runtime.resettable import Resettable
from .runtime.shell import Shell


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
        self._points, self._label, self._checks_shift = points, label, check_shift
        self._max_errors, self._report_every = max_errors, report_every
        self._slicer = _kernels.Slicer(points)
        # The errors of each closed realization, if a finite run asks for them with a list.
        self.history: list[int] | None = None
        self._bits_per_symbol = bits_per_symbol(points)
        super().__init__("ber_sink", [SAMPLE, SAMPLE], [np.dtype(np.float32)])
        # The sent symbols wait in their buffer for as long as the link delays the received ones.
        self._enlarge_input_buffers()
        self._report_timer = ReportTimer(self.gateway)
        self._rewind()

    def errors_of_each(self) -> list[int]:
        return [*(self.history or ()), self._errors]

    def tally(self) -> Tally:
        with self._lock:
            if not self._bits:
                return self._closed
            return self._closed + Tally.of(self._errors, self._bits)

    def reset(self) -> None:
        with self._lock:
            self._closed = Tally()
            self._errors = self._bits = 0

    def _rewind(self) -> None:
        self.reset()
        self._realization_ends: int | None = None
        self._enough = False
        self._evidence = ShiftEvidence() if self._checks_shift else None

    def _needs(self) -> list[int]:
        return [0, 0] if self._enough else [1, 1]

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        if self._enough:
            return WORK_DONE
        (received, sent), out = inputs, outputs[0]
        read, every = self.gateway.nitems_read(0), self._report_every
        first_report = read + every - read % every
        end = min(read + min(len(received), len(sent)), first_report + (len(out) - 1) * every)
        self._check_sent(symbols_to_check(sent[: end - read], read))
        if not read and tags.find(self.gateway, tags.DELAY, 0, end):
            self._warn(
                "input 0 still has the precoder's delay tag, so it has not passed a One-Tap "
                "Receiver; unless a block of yours does that work, the rate means nothing"
            )
        bursts = tags.read_bursts(self.gateway, read, end, "symbols")
        ends = {start: start + (burst.symbols or 0) for start, burst in bursts.items()}
        marks = {read, end, self._realization_ends or end, *ends, *ends.values()}
        edges = sorted(
            at for at in marks.union(range(first_report, end, every)) if read <= at <= end
        )
        counts = self._slicer.count_errors_between(received, sent, [at - read for at in edges])
        position, made, closed = read, 0, []
        errors, bits = self._closed.errors + self._errors, self._closed.bits + self._bits
        for stop, count in zip(edges[1:], counts, strict=True):
            if position in ends:
                if self._bits:
                    closed.append((self._errors, self._bits))
                self._errors = self._bits = 0
                self._realization_ends = ends[position]
            if self._evidence:
                part = slice(position - read, stop - read)
                self._evidence.add(received[part], sent[part], position in ends)
                if self._evidence.complete and (fault := self._shift_fault()):
                    raise fault
            new_bits = (stop - position) * self._bits_per_symbol
            self._errors, self._bits = self._errors + count, self._bits + new_bits
            errors, bits, position = errors + count, bits + new_bits, stop
            reports = position % every == 0
            if reports:
                out[made] = errors / bits
                made += 1
            may_stop = position == self._realization_ends if self._realization_ends else reports
            if may_stop and 0 < self._max_errors <= errors:
                self._enough = True
                break
        if closed:
            self._closed += Tally.of_each(closed)
            if self.history is not None:
                self.history += [errors for errors, _ in closed]
        self.gateway.consume_each(position - read)
        self._report_timer.poll()
        return made

    def _check_sent(self, sent: np.ndarray) -> None:
        if len(sent) and (stray := first_off_constellation(sent, self._points)) is not None:
            raise ValueError(
                f"input 1 must be the sent symbols, at unit power, but {stray:.3f} is no "
                "point of the modulation; map bits with timerev.constellation(modulation)"
            )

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
