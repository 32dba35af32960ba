from ..radio.burst import BurstFormat, checked_format
from ..radio.sounding import Estimator
from .base import WORK_DONE, Buffers
from .runtime.listening import ListeningShell, ListeningWorker


class channel_estimator(ListeningShell):
    """Finds a transmitter's training bursts, and estimates the channel from each.

    format: the link's `BurstFormat`, with M antennas and a `cir_length` of L.

    Input 0: the received complex samples, at the format's sample rate.
    Message output "estimate": a PDU of M x L complex64 taps, antenna after antenna, for each
        training burst. It fits the transmitter, a precoder's "cir" port and ZeroMQ's blocks.
    """

    def __init__(self, format: BurstFormat) -> None:
        worker = _Worker("channel_estimator", checked_format(format), 0)
        super().__init__("channel_estimator", worker)


class _Worker(ListeningWorker):
    def _rewind(self) -> None:
        super()._rewind()
        self._decoder = Estimator(self._format)

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        self._decode(inputs)
        return WORK_DONE if self._flushed else 0
