import math

import numpy as np

from .. import _kernels
from ..core.csi import DEFAULT_PILOTS, checked_pilots, pilot_gain
from .base import SAMPLE, Block, Buffers
from .runtime import tags
from .runtime.shell import Inlet, Shell


class pilot_correction(Shell):
    """Measures each burst's gain and phase on its first symbols, and divides the burst by them.

        out = y / g,  g = sum(conj(x) y) / sum(|x|^2) over the pilots

    pilots: how many symbols are measured. They stay in the stream. A shorter burst is measured
        whole, and a stream with no bursts once.
    correct_phase: if False, only the real part of g is used, as the scheme "real-mmse" needs.

    Input 0: y, the one-tap receiver's output.
    Input 1: x, the sent symbols, of which only the pilots are used.
    Output 0: the corrected symbols, with input 0's tags. A burst whose pilots are not finite
        becomes NaN.
    """

    def __init__(self, pilots: int = DEFAULT_PILOTS, correct_phase: bool = True) -> None:
        if not isinstance(correct_phase, bool):
            raise TypeError(f"correct_phase must be True or False, not {correct_phase!r}")
        inlet = Inlet()
        worker = _Worker(inlet, checked_pilots("pilots", pilots), correct_phase)
        super().__init__("pilot_correction", worker, inlet)
        self._worker = worker

    def set_pilots(self, pilots: int) -> None:
        """Measure `pilots` symbols, from the next burst."""
        self._worker.pilots = checked_pilots("pilots", pilots)


class _Worker(Block):
    def __init__(self, inlet: Inlet, pilots: int, correct_phase: bool) -> None:
        self._inlet, self.pilots, self._turn = inlet, pilots, correct_phase
        super().__init__("pilot_correction", [SAMPLE, SAMPLE], [SAMPLE])
        # The sent symbols wait in their buffer for as long as the link delays the received ones.
        self._enlarge_input_buffers()
        self._rewind()

    def _rewind(self) -> None:
        self._inlet.rewind()
        self._factor: complex | None = None
        self._awaited = [1, 1]

    def _needs(self) -> list[int]:
        return [1 if self._inlet.ended() else self._awaited[0], self._awaited[1]]

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        gateway, (received, sent), out = self.gateway, inputs, outputs[0]
        read = gateway.nitems_read(0)
        ending = self._inlet.ends_at(read + len(received))
        count = min(len(received), len(sent), len(out))
        bursts = tags.read_bursts(gateway, read, read + count, "symbols")
        starts = sorted({0, *(offset - read for offset in bursts)})
        self._awaited = [1, 1]
        for start, stop in zip(starts, [*starts[1:], count], strict=True):
            if self._factor is None or read + start in bursts:
                # A burst that is shorter than the pilots is measured whole.
                symbols = bursts.get(read + start, tags.Burst()).symbols
                pilots = min(self.pilots, symbols or self.pilots)
                end = min(start + pilots, len(received)) if ending else start + pilots
                if end > min(len(received), len(sent)):
                    # One input at a time: if input 0 ends early, fewer sent symbols will do.
                    self._awaited[len(received) >= end] = end - start
                    count = start
                    break
                heard, known = received[start:end], sent[start:end]
                if read + start in bursts and not np.isfinite([heard, known]).all():
                    self._factor = math.nan
                else:
                    self._factor = 1 / pilot_gain(heard, known, self._turn)
            _kernels.scale(received[start:stop], self._factor, out[start:stop])
        for tag in gateway.get_tags_in_range(0, read, read + count):
            gateway.add_item_tag(0, tag)
        gateway.consume(0, count)
        gateway.consume(1, count)
        return count
