import math

import numpy as np
from gnuradio import blocks

from ..core import checks
from .base import SAMPLE, Block, Buffers
from .runtime import tags
from .runtime.shell import Shell

_POWER = np.dtype(np.float32)
_PIECE = 8192


class power_meter(Shell):
    """Measures the signal, ISI and total power at a receiver, intended or not.

    For a burst of N symbols x, received as y with the tagged delay d, the powers are linear:

        signal = |sum(conj(x[n]) y[n + d])|^2 / (N sum(|x|^2))
        total = sum(|y|^2) / N,  ISI = total - signal

    So ISI includes noise. With a rate back-off, only the samples that a receiver takes count. A
    burst that is not finite is left out of the means, with a warning.

    average: whether the outputs give the mean so far, or each burst's own powers. The getters
        always give the mean.
    timing_offset: added to d, as in the One-Tap Receiver. A stock Channel Model needs -3.

    Input 0: the channel's output, in tagged bursts, before any receiver.
    Input 1: the sent symbols.
    Outputs 0, 1, 2 (optional): signal, ISI and total, one float for each burst.
    """

    def __init__(self, average: bool = True, timing_offset: int = 0) -> None:
        if not isinstance(average, bool | np.bool_):
            raise TypeError(f"average must be True or False, not {average!r}")
        worker = _Worker(
            bool(average), checks.whole("timing_offset", timing_offset, -(2**31), 2**31)
        )
        super().__init__("power_meter", worker, None)
        self._worker = worker
        # This makes the outputs optional.
        for port in range(3):
            self.connect((worker, port), blocks.null_sink(_POWER.itemsize))

    def signal_power(self) -> float:
        """The mean signal power, linear; NaN until a burst has ended."""
        return self._worker.means()[0]

    def isi_power(self) -> float:
        """The mean power of ISI and noise, linear; NaN until a burst has ended."""
        return self._worker.means()[1]

    def total_power(self) -> float:
        """The mean received power, linear; NaN until a burst has ended."""
        return self._worker.means()[2]

    def realizations(self) -> int:
        """The number of bursts in the means."""
        return self._worker.realizations

    def reset(self) -> None:
        """Forget the bursts that have ended."""
        self._worker.reset()


class _Sums:
    """Inner products of the received and sent streams, in double precision.

    They are taken in pieces of one size, so that not even the rounding depends on the scheduler.
    """

    def __init__(self) -> None:
        self._pieces = np.empty((2, _PIECE), np.complex128)
        self.clear()

    def clear(self) -> None:
        self._held = 0
        self._received = self._sent = 0.0
        self._cross = 0j

    def add(self, received: np.ndarray, sent: np.ndarray | None) -> None:
        """`sent` is None for the samples before and after the symbols."""
        done = 0
        while done < len(received):
            count = min(len(received) - done, _PIECE - self._held)
            room = self._pieces[:, self._held : self._held + count]
            room[0] = received[done : done + count]
            room[1] = 0 if sent is None else sent[done : done + count]
            done, self._held = done + count, self._held + count
            if self._held == _PIECE:
                self._fold()

    def energies(self) -> np.ndarray:
        """Signal, ISI and total."""
        self._fold()
        if not math.isfinite(self._received + self._sent):
            return np.full(3, math.nan)
        fitted = abs(self._cross) ** 2 / self._sent if self._sent else 0.0
        signal = min(fitted, self._received)
        return np.array([signal, self._received - signal, self._received])

    def _fold(self) -> None:
        received, sent = self._pieces[:, : self._held]
        self._received += np.vdot(received, received).real
        self._sent += np.vdot(sent, sent).real
        self._cross += np.vdot(sent, received)
        self._held = 0


def _untagged(position: int) -> ValueError:
    return ValueError(
        f"input 0 has no burst tags at sample {position}: it must be the channel's output, "
        "before any receiver, and a precoder with a fixed cir must be given symbols"
    )


class _Worker(Block):
    def __init__(self, average: bool, timing_offset: int) -> None:
        self._average, self._timing_offset = average, timing_offset
        self._sums = _Sums()
        super().__init__("power_meter", [SAMPLE, SAMPLE], [_POWER] * 3)
        # The sent symbols wait in their buffer for as long as the link delays the received ones.
        self._enlarge_input_buffers()
        self._rewind()

    def means(self) -> list[float]:
        with self._lock:
            return (self._energies / (self._symbols_measured or math.nan)).tolist()

    def reset(self) -> None:
        with self._lock:
            self._energies = np.zeros(3)
            self._symbols_measured = self.realizations = 0

    def stop(self) -> bool:
        if self._ends and not self._begun and not self.error:
            self.error = _untagged(0)
            self._warn(str(self.error))
        return super().stop()

    def _rewind(self) -> None:
        self.reset()
        # The latest burst: where it begins and ends on input 0, and what its tags say.
        self._begins = self._ends = self._delay = self._symbols = 0
        self._step = 1
        self._spoiled = 0
        self._begun = False
        self._waits_for_sent = False

    def _needs(self) -> list[int]:
        # The last burst's tail comes after the sent symbols have ended.
        return [1, int(self._waits_for_sent)]

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        received, sent = inputs
        read = position = self.gateway.nitems_read(0)
        end = read + len(received)
        fields = ("length", "symbols", "delay", "rate_backoff")
        bursts = tags.read_bursts(self.gateway, read, end, *fields)
        cuts = tags.find(self.gateway, tags.END, read, end)
        used = made = 0
        self._waits_for_sent = False
        if not self._begun:
            position = self._ends = min(bursts, default=end)
            if not bursts and end > tags.LONGEST_LEAD_IN:
                raise _untagged(0)
        while position < end and made < len(outputs[0]):
            if position == self._ends:
                self._begin(position, bursts.get(position, tags.Burst()))
            for cut in cuts:
                if self._begins < cut < self._begins + self._symbols * self._step:
                    self._symbols = (cut - self._begins) // self._step
            first = self._begins + self._delay
            last = first + (self._symbols - 1) * self._step + 1
            stop = min(end, next(edge for edge in (first, last, self._ends) if edge > position))
            symbols = None
            taken = range(position + (first - position) % self._step, stop, self._step)
            if first <= position < last and taken:
                symbols = sent[used : used + len(taken)]
                if not len(symbols):
                    self._waits_for_sent = True
                    break
                stop, used = taken[len(symbols) - 1] + 1, used + len(symbols)
            self._sums.add(received[taken.start - read : stop - read : self._step], symbols)
            position = stop
            if position == self._ends:
                for out, power in zip(outputs, self._close(), strict=True):
                    out[made] = power
                made += 1
        self.gateway.consume(0, position - read)
        self.gateway.consume(1, used)
        return made

    def _begin(self, position: int, burst: tags.Burst) -> None:
        if burst.length is None or burst.symbols is None or burst.delay is None:
            raise _untagged(position)
        self._begun = True
        self._begins, self._ends = position, position + burst.length
        self._symbols, self._step = burst.symbols, burst.rate_backoff
        self._delay = tags.moved_delay(burst.delay, self._timing_offset)
        if position + self._delay + (self._symbols - 1) * self._step >= self._ends:
            raise ValueError("a burst must hold its delay and symbols: raise the precoder's guard")
        self._sums.clear()

    def _close(self) -> list[float]:
        energies = self._sums.energies()
        if np.isfinite(energies).all():
            self._energies += energies
            self._symbols_measured += self._symbols
            self.realizations += 1
        else:
            self._spoiled += 1
            # At each power of two, so that a flood of them does not flood the terminal.
            if self._spoiled.bit_count() == 1:
                self._warn(f"left out a burst that is not finite ({self._spoiled} so far)")
        return self.means() if self._average else (energies / self._symbols).tolist()
