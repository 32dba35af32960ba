"""The streaming machinery behind every precoder block."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np
import pmt

from ... import _kernels
from ...core.csi import ideal_gain
from ...core.scheme import Precoder, Recipe
from ...core.user_scheme import UserScheme
from ..base import SAMPLE, Block, Buffers, channel_state, warn
from . import tags
from .channel_state import replacement
from .framing import Framing, OpenBurst
from .segments import Plan, Segment
from .shell import STOCK_BUFFER_ITEMS, Inlet
from .symbol_power import SymbolPower

_PULSE = pmt.intern("pulse")
# Channels are designed together for bursts of about this many samples, over all antennas.
_DESIGNED_AHEAD = 2**21
_LENGTH_CURE = (
    "the tag must count symbols, so behind a block that changes the rate put a Tagged Stream "
    "Multiply Length Tag"
)


class PrecoderWorker(Block):
    def __init__(
        self,
        name: str,
        recipe: Recipe,
        fixed: np.ndarray | None,
        shape: tuple[int, int],
        framing: Framing,
        first_realization: int,
    ) -> None:
        recipe.check_antennas(shape[0])
        self.recipe, self.inlet = recipe, Inlet()
        self._fixed, self._shape, self._framing = fixed, shape, framing
        self._first, self._ports = first_realization, range(shape[0])
        self._design = None if fixed is None else recipe.apply(fixed)
        length = self._design.taps.shape[1] if self._design else recipe.taps_length
        self._bank = _kernels.FilterBank(np.zeros((shape[0], length)))
        # A function's length is not known before its first channel.
        unknown = fixed is None and isinstance(recipe.scheme, UserScheme)
        # A stock block that compares received with sent symbols leaves those on their way in the
        # buffer before us. No larger than that, since a Throttle releases half of it at a time.
        self._reserved = self._latency(8 * length if unknown else length)
        inputs = [SAMPLE] if fixed is not None else [SAMPLE, channel_state(*shape)]
        super().__init__(name, inputs, [SAMPLE] * shape[0])
        self._listen("cir", "_on_cir")
        self.gateway.message_port_register_out(_PULSE)
        self._rewind()
        self.inlet.reserve(self._reserved)

    def redesign(self, cir: Any = None, recipe: Recipe | None = None) -> None:
        with self._lock:
            fixed = self._fixed if cir is None else replacement(cir, self._fixed)
            recipe = recipe or self.recipe
            self._design = None if fixed is None else recipe.apply(fixed)
            self._fixed, self.recipe = fixed, recipe
            self._ahead: Iterator[Precoder] = iter(())

    def stop(self) -> bool:
        self._power.end()
        self.inlet.reserve(self._reserved)
        return super().stop()

    def _on_cir(self, message: Any) -> None:
        vector = pmt.cdr(message) if pmt.is_pair(message) else message
        try:
            if not pmt.is_c32vector(vector) or pmt.length(vector) != np.prod(self._shape):
                raise ValueError("it must be a complex vector of {} x {}".format(*self._shape))
            self.redesign(cir=np.reshape(pmt.c32vector_elements(vector), self._shape))
        except ValueError as fault:
            self._warn(f"dropped a cir message: {fault}")

    def _rewind(self) -> None:
        self.inlet.rewind()
        self._in_use: Precoder | None = None
        self._burst: OpenBurst | None = None
        self._bursts = 0
        self._ahead = iter(())
        self._foreign = tags.ForeignTags(self.gateway)
        self._power = SymbolPower(partial(warn, self.gateway))

    def _needs(self) -> list[int]:
        if not self._burst:
            return super()._needs()
        busy = self._burst.total is not None or self._bank._ready or self.inlet.ended()
        return [0 if busy else 1, 0][: len(self._input_types)]

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        gateway, symbols = self.gateway, inputs[0]
        read, written = gateway.nitems_read(0), gateway.nitems_written(0)
        ending = self.inlet.ends_at(read + len(symbols))
        self._foreign.scan(read + len(symbols))
        states = inputs[1].reshape(-1, *self._shape) if self._fixed is None else None
        first, truths = self._bursts, {}
        if states is not None:
            truths = tags.find(gateway, tags.CHANNEL, first, first + len(states), port=1)
        room, plan = len(outputs[0]), Plan(outputs)
        used = made = 0
        while made < room:
            burst, taps = self._burst, None
            if opens := burst is None:
                waiting = None if states is None else states[self._bursts - first :]
                if used == len(symbols) or (waiting is not None and not len(waiting)):
                    break
                count = self._framing.symbols or self._packet_length(read + used)
                design, cir = self._next_design(waiting, truths.get(self._bursts), count)
                burst = self._begin(read + used, written + made, count, design)
                taps = self._announce(burst, burst.origin, design, cir)
            elif self._framing.continuous and self._design is not self._in_use:
                taps = self._follow_new_design(self._burst, written + made)
            assert burst
            samples = burst.spread(self._share(burst, symbols[used:], ending))
            rest = None if burst.total is None else (burst.length or 0) - burst.sent
            pad = 0 if rest is None else rest + burst.sent - burst.taken - len(samples)
            plan.add(self._bank, Segment([samples], opens, taps, rest is not None, pad), made)
            whole = rest is not None and rest <= room - made
            consumed, produced = (len(samples), rest or 0) if whole else plan.run()
            used, made = used + self._advance(burst, consumed, produced), made + produced
            if not whole:
                break
        plan.run()
        self._power.add(symbols[:used])
        gateway.consume(0, used)
        if states is not None:
            gateway.consume(1, self._bursts - first)
        return made

    def _packet_length(self, offset: int) -> int | None:
        key = self._framing.length_tag
        if key is None:
            return None
        here = takewhile(lambda tag: tag.offset == offset, self._foreign.waiting)
        lengths = {tags.count(tag.value, key) for tag in here if str(tag.key) == key}
        if len(lengths) != 1:
            raise ValueError(
                f"a packet must begin with one {key} tag, but symbol {offset} has "
                f"{' and '.join(map(str, sorted(lengths))) or 'none'}; {_LENGTH_CURE}"
            )
        return lengths.pop()

    def _next_design(
        self, cirs: np.ndarray | None, truth: Any, symbols: int | None
    ) -> tuple[Precoder, Any]:
        """The design and its channel, with the true gain if that estimate carries the truth."""
        if cirs is None:
            assert self._design
            return self._design, self._fixed
        design = next(self._ahead, None)
        if design is None:
            samples = ((symbols or 0) + self._framing.tail(self._bank.length)) * self._shape[0]
            some = cirs[: 1 + _DESIGNED_AHEAD // samples].copy()
            self._ahead = self.recipe.apply_to_each(some, self._first + self._bursts)
            design = next(self._ahead)
        if truth is not None:
            channel = np.reshape(pmt.c32vector_elements(truth), self._shape)
            design = replace(design, gain=ideal_gain(self.recipe, design, channel))
        return design, cirs[0]

    def _begin(
        self, first_symbol: int, origin: int, symbols: int | None, design: Precoder
    ) -> OpenBurst:
        length = design.taps.shape[1]
        if length != self._bank.length:
            self._bank = _kernels.FilterBank(design.taps)
            if self._latency(length) > max(2 * self._reserved, STOCK_BUFFER_ITEMS):
                self._reserved = self._latency(length)
                self._warn(
                    f"with {length} taps, a stock block that compares received and sent symbols "
                    f"stalls, unless their source has a Min Output Buffer of {2 * self._reserved}"
                )
        tail = self._framing.tail(length)
        self._burst = OpenBurst(first_symbol, origin, symbols, design.rate_backoff, tail)
        self._bursts += 1
        return self._burst

    def _follow_new_design(self, burst: Any, written: int) -> np.ndarray | None:
        """A continuous stream takes new taps at once. For another length or delay, it ends."""
        new, old = self._design, self._in_use
        assert new and old
        if burst.total is not None:
            return None
        if (new.taps.shape, new.delay) != (old.taps.shape, old.delay):
            burst.tail = max(burst.tail, self._bank.length + self._shape[1] - 2)
            self._share(burst, np.empty(0, SAMPLE), True)
            return None
        offset = written + self._bank._ready
        offset += (burst.origin - offset) % burst.step
        return self._announce(burst, offset, new, self._fixed)

    def _announce(
        self, burst: OpenBurst, offset: int, design: Precoder, cir: Any
    ) -> np.ndarray | None:
        """Tag the design, and return its taps unless the filters have them."""
        settings = design.delay, burst.step, design.gain, self._framing.length_tag
        described = tags.Burst(burst.length, burst.symbols, *settings)
        tags.write_burst(self.gateway, offset, described, self._ports)
        if design is self._in_use:
            return None
        self._in_use = design
        if self._has_listeners(_PULSE):
            magnitude = np.abs(design.pulse(cir)).tolist()
            pdu = pmt.cons(pmt.make_dict(), pmt.init_f32vector(len(magnitude), magnitude))
            self.gateway.message_port_pub(_PULSE, pdu)
        return design.taps

    def _share(self, burst: OpenBurst, symbols: np.ndarray, ending: bool) -> np.ndarray:
        """The burst's part of the symbols. Tags the place where they end early."""
        known = burst.total is not None
        symbols = burst.share(symbols, ending)
        if not known and burst.total not in (None, burst.symbols):
            end = (burst.total or 0) * burst.step
            if end < (burst.length or 0):
                tags.write(self.gateway, burst.origin + end, tags.END, pmt.PMT_T, self._ports)
        scheme = self.recipe.scheme
        if scheme.real_symbols and len(symbols) and np.abs(symbols.imag).max() > 1e-3:
            raise ValueError(
                f"input 0 must be real symbols, such as BPSK, for scheme {scheme.name!r}, "
                "which leaves its interference on the imaginary axis"
            )
        return symbols

    def _advance(self, burst: OpenBurst, consumed: int, produced: int) -> int:
        """Pass on the tags of the symbols consumed, and return their number."""
        before = burst.symbols_taken
        burst.taken += consumed
        burst.sent += produced
        if burst.total is not None and burst.sent == burst.length:
            self._burst = None
        for tag in self._foreign.take_before(burst.first_symbol + burst.symbols_taken):
            index = tag.offset - burst.first_symbol
            if str(tag.key) == self._framing.length_tag:
                if index:
                    raise ValueError(
                        f"the {tag.key} tag at symbol {tag.offset} lies inside a packet of "
                        f"{burst.symbols} that began at {burst.first_symbol}; {_LENGTH_CURE}"
                    )
                tag.value = pmt.from_long(burst.length)
            tag.offset = burst.origin + index * burst.step
            for port in self._ports:
                self.gateway.add_item_tag(port, tag)
        return burst.symbols_taken - before

    def _latency(self, taps_length: int) -> int:
        """An FFT frame here and one in the channel, each under 8 filter lengths, and the delay."""
        channel = max(self._shape[1], self._framing.guard or 0)
        return 9 * (taps_length + channel)
