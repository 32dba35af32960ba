"""What lies between the test driver's transmitter and its receiver: a VirtualFrontEnd and a queue.

A slow host must not fail a test, so the air waits for it. The transmitter is held back until the
receiver has started and while it lags. A silence is exact up to LONGEST_SILENCE samples, and cut
to that beyond.
"""

import threading
import time
from collections import deque

from gnuradio.timerev.radio.virtual.front_end import Impairments, VirtualFrontEnd

LONGEST_SILENCE = 2**15
BACKLOG = 2**17


class Air:
    def __init__(self, impairments=None, patience=0.25, **front_end):
        """After `patience` seconds without a burst, clocks run and the receiver hears noise."""
        self.patience = patience
        self.changed = threading.Condition()
        self.receiver = None
        self.had_receiver = False
        self.pieces = deque()
        self.in_burst = False
        self.front_end = None
        self._last_heard = time.monotonic()
        self._options = {**front_end, "impairments": Impairments(**(impairments or {}))}
        self._tuning = None

    def has_room(self):
        return self.had_receiver and sum(len(samples) for _, samples in self.pieces) < BACKLOG

    def listen(self, receiver):
        self.receiver = receiver
        self.had_receiver |= receiver is not None
        self.pieces.clear()

    def tune(self, antennas, rate, frequency):
        if self._tuning is None or self._tuning[:2] != (antennas, rate):
            self.front_end = VirtualFrontEnd(
                antennas, sample_rate=rate, frequency=frequency, **self._options
            )
        elif self._tuning[2] != frequency:
            self.front_end.retune(frequency)
        self._tuning = (antennas, rate, frequency)

    def send(self, samples):
        if self.receiver and self.receiver.tuning() == self._tuning[1:]:
            self._queue(self.front_end.process(samples))
        else:
            self.pause(samples.shape[1])

    def pause(self, count):
        if self.receiver and count > 0:
            if self.front_end is None:
                self.tune(1, *self.receiver.tuning())
            self._queue(self.front_end.idle(min(count, LONGEST_SILENCE)))

    def fill_long_silence(self):
        if not (self.pieces or self.in_burst) and (
            time.monotonic() - self._last_heard > self.patience
        ):
            self.pause(LONGEST_SILENCE)

    def _queue(self, received):
        self.pieces.extend((piece.start, piece.samples) for piece in received if len(piece.samples))
        self._last_heard = time.monotonic()
