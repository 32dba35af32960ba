import math
from bisect import bisect_right
from typing import Any

import numpy as np

from .. import _kernels
from ..core import checks, streams
from ..core.channels import mean_energy, noise_power
from .base import SAMPLE, Block, Buffers, channel_state
from .runtime.burst_ports import BurstInput, BurstOutput, Bursts
from .runtime.channel_state import channel_shape, replacement
from .runtime.shell import Inlet, Shell


class miso_channel(Shell):
    """The channel to one receive antenna: y = sum_i x_i * h_i + z, with white Gaussian noise z.

    Ports: inputs 0 to antennas - 1 take the samples x_i. Without `cir`, one more input takes one
    channel of antennas x cir_length taps for each burst. The output has the tags of input 0.

    Args:
        cir: a fixed channel h, (antennas, taps).
        antennas, cir_length: the shape of the channels on the last input, in place of `cir`.
        snr_db: in dB, on the transmit side: z has the variance channel_energy / 10^(snr_db/10).
        channel_energy: the mean of sum |h_i|^2 over the antennas; by default that of `cir`, or 1.
        seed, first_realization: a burst's noise depends only on the seed and on the burst's
            number, which counts from `first_realization`.
    """

    def __init__(
        self,
        cir: Any = None,
        antennas: int | None = None,
        cir_length: int | None = None,
        snr_db: float = math.inf,
        channel_energy: float | None = None,
        seed: int = 0,
        first_realization: int = 0,
    ) -> None:
        fixed = None if cir is None else checks.cir(cir)
        shape = channel_shape(fixed, antennas, cir_length)
        if channel_energy is None:
            channel_energy = 1.0 if fixed is None else mean_energy(fixed)
        self._channel_energy = checks.positive("channel_energy", channel_energy)
        first = checks.whole("first_realization", first_realization, 0)
        # A channel stream needs whole bursts, whose tags tell their ends without the extra copy.
        inlet = None if fixed is None else Inlet()
        worker = _Worker(inlet, fixed, shape, checks.seed(seed), first)
        super().__init__("miso_channel", worker, inlet)
        self._worker = worker
        self.set_snr_db(snr_db)

    def set_snr_db(self, snr_db: float) -> None:
        """Change the noise at once, to `snr_db` in dB; infinity is no noise."""
        noiseless = isinstance(snr_db, float) and snr_db == math.inf
        self._worker.noise_power = 0.0 if noiseless else self._channel_energy * noise_power(snr_db)

    def set_cir(self, cir: Any) -> None:
        """Use `cir`, (antennas, taps), at once. The noise variance stays as it is."""
        self._worker.set_cir(cir)


class _Worker(Block):
    """Works in segments: tagged bursts, and whatever untagged stream lies before or after one."""

    def __init__(
        self,
        inlet: Inlet | None,
        fixed: np.ndarray | None,
        shape: tuple[int, int],
        seed: int,
        first: int,
    ) -> None:
        self.noise_power = 0.0
        self._inlet, self._fixed, self._shape = inlet, fixed, shape
        self._noise = seed, first, streams.Purpose.NOISE
        self._filter = self._new_filter()
        state = [channel_state(*shape)] if fixed is None else []
        super().__init__("miso_channel", [SAMPLE] * shape[0] + state, [SAMPLE])
        self.burst_input = BurstInput(self.gateway, inlet and inlet.block, range(1, shape[0]))

    def set_cir(self, cir: Any) -> None:
        with self._lock:
            fixed = replacement(cir, self._fixed)
            self._filter.set_taps(fixed)
            self._fixed = fixed

    def _new_filter(self) -> _kernels.BurstFilter:
        filter = _kernels.BurstFilter(self._shape, True, self._fixed is None, self._noise)
        if self._fixed is not None:
            filter.set_taps(self._fixed)
        return filter

    def _rewind(self) -> None:
        if self._inlet:
            self._inlet.rewind()
        self.burst_input.rewind()
        self._filter, self._output = self._new_filter(), BurstOutput(self)

    def _ends_at(self, position: int) -> bool:
        return self._inlet is not None and self._inlet.ends_at(position)

    def _needs(self) -> list[int]:
        if not self._filter.open:
            return super()._needs()
        needs = [0] * len(self._input_types)
        if not (self._filter.busy or self._ends_at(read := self._filter.read)):
            ports = 1 if self._inlet and self._inlet.idle_at(read) else self._shape[0]
            needs[:ports] = [1] * ports
        return needs

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        gateway, antennas, read = self.gateway, self._shape[0], self._filter.read
        available = min(map(len, inputs[:antennas]))
        end, cirs = read + available, None
        bursts = self.burst_input.between(read, end, "length")
        if self._fixed is None:
            cirs = self._finite(inputs[antennas][: len(bursts)].reshape(-1, *self._shape))
            lengths = self._whole_bursts(bursts, end)[: len(cirs)]
        else:
            lengths = self._segments(bursts, end)
        samples, taps = [port[:available] for port in inputs[:antennas]], cirs if lengths else None
        used, made, starts, _ = self._filter.run(
            samples, self._ends_at(end), outputs, lengths, taps, 1, 0, self.noise_power
        )
        self._output.write(self.burst_input.handed_between(read, read + used))
        for tag in gateway.get_tags_in_range(0, read, read + used):
            gateway.add_item_tag(0, tag)
        for port in range(antennas):
            gateway.consume(port, used)
        if cirs is not None:
            gateway.consume(antennas, len(starts))
        return made

    def _whole_bursts(self, bursts: Bursts, end: int) -> list[int]:
        """The lengths of the bursts that follow each other from the end of the open one."""
        start, found, lengths = self._filter.next_start, dict(bursts), []
        assert start is not None
        while start in found and (length := found[start].length):
            lengths.append(length)
            start += length
        if start < end and not (lengths or self._filter.open):
            raise ValueError(
                f"input 0 has no timerev_length tag at sample {start}: a channel stream "
                "needs bursts, from a precoder that reads the same stream"
            )
        return lengths

    def _segments(self, bursts: Bursts, end: int) -> list[int]:
        """The lengths of the next segments; 0 for an untagged one whose end is not in sight."""
        found = {offset: burst.length for offset, burst in bursts if burst.length}
        offsets = list(found)
        lengths: list[int] = []
        if offsets:
            self._filter.end_at(offsets[0], 0)
        start = self._filter.next_start
        while start is not None and start < end:
            if start not in found and (later := bisect_right(offsets, start)) == len(offsets):
                return [*lengths, 0]
            lengths.append(found.get(start) or offsets[later] - start)
            start += lengths[-1]
        return lengths

    def _finite(self, cirs: np.ndarray) -> np.ndarray:
        """The channels before the first that is not finite, which is refused in its turn."""
        if not len(cirs) or (finite := np.isfinite(cirs)).all():
            return cirs
        good = finite.all(axis=(1, 2)).argmin()
        if not good and not self._filter.open:
            raise ValueError(f"cir must be finite, but realization {self._filter.bursts} is not")
        return cirs[:good]
