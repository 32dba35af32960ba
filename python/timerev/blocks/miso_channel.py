import math
from typing import Any

import numpy as np

from .. import _kernels
from ..core import checks, streams
from ..core.channels import mean_energy, noise_power
from .base import SAMPLE, Block, Buffers, channel_state
from .runtime import tags
from .runtime.channel_state import channel_shape, replacement
from .runtime.segments import Plan, Segment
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
        self._seed, self._first = seed, first
        self._filters = _kernels.FilterSum(np.zeros(shape) if fixed is None else fixed)
        state = [channel_state(*shape)] if fixed is None else []
        super().__init__("miso_channel", [SAMPLE] * shape[0] + state, [SAMPLE])
        self._rewind()

    def set_cir(self, cir: Any) -> None:
        with self._lock:
            self._fixed = replacement(cir, self._fixed)
            self._filters.set_taps(self._fixed)

    def _rewind(self) -> None:
        if self._inlet:
            self._inlet.rewind()
        self._filters.reset()
        self._segments = self._noise_key = 0
        self._open = False
        # Stream positions of the open segment; its end may not be known yet.
        self._begins = 0
        self._ends: int | None = None
        self._flushing = False

    def _ends_at(self, position: int) -> bool:
        return self._inlet is not None and self._inlet.ends_at(position)

    def _needs(self) -> list[int]:
        if not self._open:
            return super()._needs()
        read = self.gateway.nitems_read(0)
        needs = [0] * len(self._input_types)
        if not (self._flushing or self._filters._ready or self._ends_at(read)):
            ports = 1 if self._inlet and self._inlet.idle_at(read) else self._shape[0]
            needs[:ports] = [1] * ports
        return needs

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        gateway, antennas, out = self.gateway, self._shape[0], outputs[0]
        read, written = gateway.nitems_read(0), gateway.nitems_written(0)
        available = min(map(len, inputs[:antennas]))
        ending = self._ends_at(read + available)
        states = inputs[antennas].reshape(-1, *self._shape) if self._fixed is None else None
        bursts = tags.read_bursts(gateway, read, read + available, "length")
        if states is not None:
            # Converting them together is cheaper than one at a time.
            states = self._finite(states[: len(bursts) + 1]).astype(np.complex128)
        noise_power, plan = self.noise_power, Plan(outputs)
        used = states_used = made = 0
        while made < len(out):
            taps = None
            if not self._open:
                if used == available or (states is not None and states_used == len(states)):
                    break
                if states is not None:
                    taps = states[states_used]
                    states_used += 1
                self._begin(read + used, bursts.get(read + used, tags.Burst()).length)
            if self._ends is None:
                self._ends = min((at for at in bursts if at > self._begins), default=None)
            if ending and (self._ends is None or self._ends > read + available):
                self._ends = read + available
            stop = available if self._ends is None else min(available, self._ends - read)
            self._flushing = read + stop == self._ends
            samples = [port[used:stop] for port in inputs[:antennas]]
            position = written + made
            noise = (noise_power, self._noise_key, position - self._begins)
            segment = Segment(samples, taps is not None, taps, self._flushing, 0, *noise)
            plan.add(self._filters, segment, made)
            whole = self._flushing and read + stop - written <= len(out)
            consumed, produced = (stop - used, read + stop - position) if whole else plan.run()
            used, made = used + consumed, made + produced
            self._open = written + made != self._ends
            if not whole:
                break
        plan.run()
        for tag in gateway.get_tags_in_range(0, read, read + used):
            gateway.add_item_tag(0, tag)
        for port in range(antennas):
            gateway.consume(port, used)
        if states is not None:
            gateway.consume(antennas, states_used)
        return made

    def _finite(self, states: np.ndarray) -> np.ndarray:
        """The channels before the first that is not finite, which is refused in its turn."""
        finite = np.isfinite(states)
        if finite.all():
            return states
        good = finite.all(axis=(1, 2)).argmin()
        if not good and not self._open:
            raise ValueError(f"cir must be finite, but realization {self._segments} is not")
        return states[:good]

    def _begin(self, position: int, length: int | None) -> None:
        if self._fixed is None and length is None:
            raise ValueError(
                f"input 0 has no timerev_length tag at sample {position}: a channel stream "
                "needs bursts, from a precoder that reads the same stream"
            )
        self._open, self._begins, self._flushing = True, position, False
        self._ends = None if length is None else position + length
        realization = self._first + self._segments
        self._noise_key = streams.key(self._seed, realization, streams.Purpose.NOISE)
        self._segments += 1
