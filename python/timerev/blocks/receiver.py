from collections import deque
from typing import Any

import numpy as np
from gnuradio import blocks

from ..radio.burst import BurstFormat, checked_format
from ..radio.listener import Listener
from ..radio.receive import Payload
from ..radio.sender import checked_schemes
from ..radio.status import ReceiverStatus
from .base import SAMPLE, WORK_CALLED_PRODUCE, WORK_DONE, Buffers
from .runtime import messages, tags
from .runtime.listening import ListeningShell, ListeningWorker
from .runtime.reporter import REPORT_DUE, Reporter, ReportTimer
from .runtime.resettable import Resettable


class receiver(Resettable, ListeningShell):
    """Estimates the channel from training bursts, and decodes data bursts with no equalizer.

    Outputs 2k and 2k + 1, which are optional, are the received and the sent symbols of
    `schemes[k]`, and fit a `ber_sink`. A lost burst is missing from both. The message port
    "estimate" is for the transmitter, and "status" gives `status()` a few times a second.
    """

    def __init__(self, format: BurstFormat, schemes: Any = ("tr", "etr")) -> None:
        names = tuple(scheme.name for scheme in checked_schemes(schemes))
        worker = _Worker(checked_format(format), names)
        super().__init__("receiver", worker)
        self._worker = worker
        # This makes the outputs optional.
        for port in range(2 * len(names)):
            self.connect((worker, port), blocks.null_sink(SAMPLE.itemsize))
        reporter = Reporter("status", worker.report)
        self.msg_connect(worker, REPORT_DUE, reporter, REPORT_DUE)
        self._pass_messages_out(reporter, "status")

    def status(self) -> ReceiverStatus:
        return self._worker.status()

    def reset(self) -> None:
        """Forget the schemes' error counts and error vector magnitudes."""
        self._worker.reset()


class _Worker(ListeningWorker):
    _status: ReceiverStatus

    def __init__(self, format: BurstFormat, schemes: tuple[str, ...]) -> None:
        self._schemes = schemes
        super().__init__("receiver", format, 2 * len(schemes))
        self._report_timer = ReportTimer(self.gateway)

    def status(self) -> ReceiverStatus:
        return self._status

    def report(self) -> Any:
        return messages.plain_message(self._status)

    def reset(self) -> None:
        with self._lock:
            self._decoder.reset()
            self._status = self._decoder.status()

    def _rewind(self) -> None:
        super()._rewind()
        self._decoder = Listener(self._format, self._schemes)
        # A copy, since a display should not wait for a long work call to release the lock.
        self._status = self._decoder.status()
        # The first of two ports, whether a realization starts, and the symbols for both ports.
        self._unsent: deque[tuple[int, bool, np.ndarray, np.ndarray]] = deque()
        self._heard_since_sounding: set[str] = set()

    def _needs(self) -> list[int]:
        return [0] if self._unsent else super()._needs()

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        if not self._unsent:
            if self._flushed:
                return WORK_DONE
            for event in self._decode(inputs[0]):
                if not isinstance(event, Payload):
                    self._heard_since_sounding.clear()
                elif event.scheme in self._schemes:
                    port = 2 * self._schemes.index(event.scheme)
                    is_first = event.scheme not in self._heard_since_sounding
                    self._unsent.append((port, is_first, event.received, event.sent))
                    self._heard_since_sounding.add(event.scheme)
            self._status = self._decoder.status()
            self._report_timer.poll()
        return self._write(outputs) if self._unsent else 0

    def _write(self, outputs: Buffers) -> int:
        made = [0] * len(outputs)
        while self._unsent and max(made) < len(outputs[0]):
            first_port, is_first, received, sent = self._unsent.popleft()
            count = min(len(sent), len(outputs[0]) - made[first_port])
            for port, symbols in enumerate((received, sent), first_port):
                if is_first:
                    offset = self.gateway.nitems_written(port) + made[port]
                    burst = tags.Burst(symbols=len(sent))
                    tags.write_burst(self.gateway, offset, burst, range(port, port + 1))
                outputs[port][made[port] : made[port] + count] = symbols[:count]
                made[port] += count
            if count < len(sent):
                self._unsent.appendleft((first_port, False, received[count:], sent[count:]))
        for port, count in enumerate(made):
            self.gateway.produce(port, count)
        return WORK_CALLED_PRODUCE
