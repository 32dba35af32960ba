"""The streaming machinery behind every precoder block."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pmt

from .. import _kernels
from ..core import checks
from ..core.modulation import DEFAULT_SYMBOLS
from ..core.precoding import Precoder, Recipe
from . import tags
from .base import SAMPLE, Block, Buffers, channel_state
from .channel_state import channel_shape, replacement
from .shell import Inlet, Shell

_PULSE = pmt.intern("pulse")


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
        """Replace the fixed channel: from the next burst, or at once in a continuous stream."""
        self._worker.redesign(cir=checks.cir(cir))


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
        self.recipe = recipe
        self._inlet, self._fixed, self._shape, self._symbols = inlet, fixed, shape, symbols
        self._design = None if fixed is None else recipe.apply(fixed)
        length = recipe.taps_length
        self._bank = _kernels.FilterBank(np.zeros((shape[0], length)))
        self._tail = 0 if guard is None else length - 1 + guard
        inputs = [SAMPLE] if fixed is not None else [SAMPLE, channel_state(*shape)]
        super().__init__(name, inputs, [SAMPLE] * shape[0])
        self._listen("cir", "_on_cir")
        self.gateway.message_port_register_out(_PULSE)
        self._rewind()

    def redesign(self, cir: Any = None, recipe: Recipe | None = None) -> None:
        with self._lock:
            fixed = self._fixed if cir is None else replacement(cir, self._fixed)
            recipe = recipe or self.recipe
            self._design = None if fixed is None else recipe.apply(fixed)
            self._fixed, self.recipe = fixed, recipe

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
        # Within the open burst: where it began on the output, and the items in and out so far.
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
        states = inputs[1] if self._fixed is None else None
        used = states_used = made = 0
        while made < len(outputs[0]):
            if not self._open:
                if used == len(symbols) or (states is not None and states_used == len(states)):
                    break
                self._begin(written + made, None if states is None else states[states_used])
                states_used += 1
            elif self._symbols is None and self._design is not self._in_use:
                self._retune(written + made + self._bank._ready, self._design, self._fixed)
            consumed, produced = self._filter(symbols[used:], [o[made:] for o in outputs], ending)
            used, made = used + consumed, made + produced
            if self._open and not (consumed or produced):
                break
        gateway.consume(0, used)
        if states is not None:
            gateway.consume(1, states_used)
        return made

    def _begin(self, offset: int, state: np.ndarray | None) -> None:
        self._open, self._origin, self._taken, self._sent, self._length = True, offset, 0, 0, None
        self._bank.reset()
        if self._symbols is not None:
            self._tag(offset, tags.LENGTH, pmt.from_long(self._symbols + self._tail))
            self._tag(offset, tags.SYMBOLS, pmt.from_long(self._symbols))
        if state is None:
            self._retune(offset, self._design, self._fixed)
        else:
            cir = state.reshape(self._shape)
            self._retune(offset, self.recipe.apply(cir), cir)

    def _retune(self, offset: int, design: Precoder | None, cir: np.ndarray | None) -> None:
        assert design is not None
        self._tag(offset, tags.DELAY, pmt.from_long(design.delay))
        self._tag(offset, tags.GAIN, pmt.from_complex(design.gain))
        if design is not self._in_use:
            self._in_use = design
            self._bank.set_taps(design.taps)
            if self._has_listeners(_PULSE):
                magnitude = np.abs(design.pulse(cir)).tolist()
                pdu = pmt.cons(pmt.make_dict(), pmt.init_f32vector(len(magnitude), magnitude))
                self.gateway.message_port_pub(_PULSE, pdu)

    def _filter(self, symbols: np.ndarray, outputs: Buffers, ending: bool) -> tuple[int, int]:
        """Advance the open burst, and close it once it is all out."""
        if self._symbols is not None:
            symbols = symbols[: self._symbols - self._taken]
        total = self._taken + len(symbols)
        if self._length is None and (ending or total == self._symbols):
            # A burst cut short is still padded to the length that its tag promised.
            self._length = (self._symbols or total) + self._tail
            if total != self._symbols and self._length > total:
                self._tag(self._origin + total, tags.END, pmt.PMT_T)
        pad = 0 if self._length is None else self._length - total
        consumed, produced = self._bank._pump([symbols], outputs, self._length is not None, pad)
        self._taken += consumed
        self._sent += produced
        self._open = self._sent != self._length
        return consumed, produced

    def _tag(self, offset: int, key: Any, value: Any) -> None:
        for port in range(self._shape[0]):
            self.gateway.add_item_tag(port, offset, key, value)
