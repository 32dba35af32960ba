"""The streaming machinery behind every precoder block."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pmt

from ... import _kernels
from ...core import checks
from ...core.csi import ideal_gain
from ...core.modulation import DEFAULT_SYMBOLS
from ...core.scheme import Precoder, Recipe
from ..base import SAMPLE, Block, Buffers, channel_state
from . import tags
from .channel_state import channel_shape, replacement
from .segments import Segment
from .shell import Inlet, Shell

_PULSE = pmt.intern("pulse")
# The most samples that a back-off spreads symbols over at a time.
_SPREAD = 2**16
# Channels are designed together for bursts of about this many samples, over all antennas.
_DESIGNED_AHEAD = 2**21


class PrecoderShell(Shell):
    """`make_recipe` takes the channel's length and gives the scheme's checked settings."""

    def __init__(
        self,
        name: str,
        make_recipe: Callable[[int], Recipe],
        cir: Any,
        antennas: int | None,
        cir_length: int | None,
        symbols: int | None,
        guard: int | None,
    ) -> None:
        fixed = None if cir is None else checks.cir(cir)
        shape = channel_shape(fixed, antennas, cir_length)
        if symbols is not None:
            symbols = checks.whole("symbols", symbols, 1)
        elif fixed is None:
            symbols = DEFAULT_SYMBOLS
        if guard is not None:
            guard = checks.whole("guard", guard, 0)
        elif symbols is not None:
            guard = shape[1] - 1
        inlet = Inlet()
        worker = _Worker(name, inlet, make_recipe(shape[1]), fixed, shape, symbols, guard)
        super().__init__(name, worker, inlet)
        self._worker = worker
        self._pass_messages_in(worker, "cir")
        self._pass_messages_out(worker, "pulse")

    def set_cir(self, cir: Any) -> None:
        """Use `cir`, (antennas, taps), from the next burst, or at once in a continuous stream."""
        self._worker.redesign(cir=checks.cir(cir))


class TunablePrecoder(PrecoderShell):
    """A precoder whose scheme may depend on the noise."""

    def set_noise_power(self, noise_power: float | None) -> None:
        """Use `noise_power`, N0/rho, from the next burst, or at once in a continuous stream."""
        old = self._worker.recipe
        new = old.scheme.recipe(
            old.cir_length, old.eq_length, old.delay, noise_power, old.rate_backoff
        )
        if new != old:
            self._worker.redesign(recipe=new)


class _Worker(Block):
    """`symbols` is None for a continuous stream, and `guard` None if that has no tail either."""

    def __init__(
        self,
        name: str,
        inlet: Inlet,
        recipe: Recipe,
        fixed: np.ndarray | None,
        shape: tuple[int, int],
        symbols: int | None,
        guard: int | None,
    ) -> None:
        recipe.check_antennas(shape[0])
        self.recipe = recipe
        self._step, self._real_only = recipe.rate_backoff, recipe.scheme.real_symbols
        self._inlet, self._fixed, self._shape, self._symbols = inlet, fixed, shape, symbols
        self._design = None if fixed is None else recipe.apply(fixed)
        length = recipe.taps_length
        self._bank = _kernels.FilterBank(np.zeros((shape[0], length)))
        self._tail = 0 if guard is None else length - 1 + guard
        inputs = [SAMPLE] if fixed is not None else [SAMPLE, channel_state(*shape)]
        super().__init__(name, inputs, [SAMPLE] * shape[0])
        self._ports = range(shape[0])
        self._listen("cir", "_on_cir")
        self.gateway.message_port_register_out(_PULSE)
        self._rewind()

    def redesign(self, cir: Any = None, recipe: Recipe | None = None) -> None:
        with self._lock:
            fixed = self._fixed if cir is None else replacement(cir, self._fixed)
            recipe = recipe or self.recipe
            self._design = None if fixed is None else recipe.apply(fixed)
            self._fixed, self.recipe = fixed, recipe
            self._ahead: Iterator[Precoder] = iter(())

    def _on_cir(self, message: Any) -> None:
        vector = pmt.cdr(message) if pmt.is_pair(message) else message
        try:
            if not pmt.is_c32vector(vector) or pmt.length(vector) != np.prod(self._shape):
                raise ValueError("it must be a complex vector of {} x {}".format(*self._shape))
            self.redesign(cir=np.reshape(pmt.c32vector_elements(vector), self._shape))
        except ValueError as fault:
            self._warn(f"dropped a cir message: {fault}")

    def _rewind(self) -> None:
        self._inlet.rewind()
        self._in_use: Precoder | None = None
        self._open = False
        self._bursts = 0
        self._ahead = iter(())
        # Within the open burst: where it began on the output, and the samples in and out so far.
        self._origin = self._taken = self._sent = 0
        # Known once the burst's last symbol is in sight.
        self._length: int | None = None

    def _needs(self) -> list[int]:
        if not self._open:
            return super()._needs()
        busy = self._length is not None or self._bank._ready or self._inlet.ended()
        return [0 if busy else 1, 0][: len(self._input_types)]

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        gateway = self.gateway
        symbols = inputs[0]
        ending = self._inlet.ends_at(gateway.nitems_read(0) + len(symbols))
        written = gateway.nitems_written(0)
        states = inputs[1].reshape(-1, *self._shape) if self._fixed is None else None
        truths = {}
        if states is not None:
            first = self._bursts
            truths = tags.find(gateway, tags.CHANNEL, first, first + len(states), port=1)
        room, plan = len(outputs[0]), []
        used = states_used = made = 0
        while made < room:
            opens, taps = not self._open, None
            if opens:
                if used == len(symbols) or (states is not None and states_used == len(states)):
                    break
                design, cir = self._design, self._fixed
                if states is not None:
                    cir = states[states_used]
                    design = self._next_design(states[states_used:], truths.get(self._bursts))
                    states_used += 1
                self._begin(written + made)
                taps = self._retune(written + made, design, cir)
            elif self._symbols is None and self._design is not self._in_use:
                offset = written + made + self._bank._ready
                offset += (self._origin - offset) % self._step
                taps = self._retune(offset, self._design, self._fixed)
            samples = self._next_samples(symbols[used:], ending)
            pad = 0 if self._length is None else self._length - self._taken - len(samples)
            plan.append(Segment([samples], opens, taps, self._length is not None, pad))
            if self._length is not None and self._length - self._sent <= room - made:
                consumed, produced = len(samples), self._length - self._sent
            else:
                consumed, produced = self._bank._pump_segments(plan, outputs)
                plan = []
            used, made = used + self._advance(consumed, produced), made + produced
            if not plan:
                break
        if plan:
            self._bank._pump_segments(plan, outputs)
        gateway.consume(0, used)
        if states is not None:
            gateway.consume(1, states_used)
        return made

    def _begin(self, offset: int) -> None:
        self._open, self._origin, self._taken, self._sent, self._length = True, offset, 0, 0, None
        self._bursts += 1

    def _next_design(self, cirs: np.ndarray, truth: Any) -> Precoder:
        """The design for cirs[0], with the true gain if that estimate carries the true channel."""
        design = next(self._ahead, None)
        if design is None:
            samples = ((self._symbols or 0) + self._tail) * self._shape[0]
            self._ahead = self.recipe.apply_to_each(cirs[: 1 + _DESIGNED_AHEAD // samples].copy())
            design = next(self._ahead)
        if truth is None:
            return design
        channel = np.reshape(pmt.c32vector_elements(truth), self._shape)
        return replace(design, gain=ideal_gain(self.recipe, design, channel))

    def _retune(
        self, offset: int, design: Precoder | None, cir: np.ndarray | None
    ) -> np.ndarray | None:
        """Announce the design, and return its taps unless the filters have them."""
        assert design is not None
        length = self._symbols and self._symbols * self._step + self._tail
        burst = tags.Burst(length, self._symbols, design.delay, self._step, design.gain)
        tags.write_burst(self.gateway, offset, burst, self._ports)
        if design is self._in_use:
            return None
        self._in_use = design
        if self._has_listeners(_PULSE):
            magnitude = np.abs(design.pulse(cir)).tolist()
            pdu = pmt.cons(pmt.make_dict(), pmt.init_f32vector(len(magnitude), magnitude))
            self.gateway.message_port_pub(_PULSE, pdu)
        return design.taps

    def _next_samples(self, symbols: np.ndarray, ending: bool) -> np.ndarray:
        """The open burst's share of the symbols, spread. Notes its length once that is known."""
        step, done = self._step, self._symbols_taken()
        if self._symbols is not None:
            symbols = symbols[: self._symbols - done]
        if step > 1 and len(symbols) > _SPREAD // step:
            symbols, ending = symbols[: _SPREAD // step], False
        total = done + len(symbols)
        if self._length is None and (ending or total == self._symbols):
            # A burst cut short is still padded to the length that its tag promised.
            self._length = (self._symbols or total) * step + self._tail
            if total != self._symbols and self._length > total * step:
                end = self._origin + total * step
                tags.write(self.gateway, end, tags.END, pmt.PMT_T, self._ports)
        if self._real_only and len(symbols) and np.abs(symbols.imag).max() > 1e-3:
            raise ValueError(
                "input 0 must be real symbols, such as BPSK, for scheme "
                f"{self.recipe.scheme.name!r}, which leaves its interference on the imaginary axis"
            )
        return self._spread(symbols)

    def _advance(self, consumed: int, produced: int) -> int:
        """Close the burst once it is all out. Returns the symbols among the samples consumed."""
        before = self._symbols_taken()
        self._taken += consumed
        self._sent += produced
        self._open = self._sent != self._length
        return self._symbols_taken() - before

    def _symbols_taken(self) -> int:
        return -(-self._taken // self._step)

    def _spread(self, symbols: np.ndarray) -> np.ndarray:
        """The filter's next input: zeros between the symbols, and none after the last."""
        if self._step == 1 or not len(symbols):
            return symbols
        owed = -self._taken % self._step
        samples = np.zeros(owed + (len(symbols) - 1) * self._step + 1, SAMPLE)
        samples[owed :: self._step] = symbols
        return samples
