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
from ...core.multiuser import MultiuserPrecoder
from ...core.scheme import Precoder, Recipe
from ...core.user_scheme import UserScheme
from ..base import SAMPLE, Block, Buffers, channel_state, warn
from . import tags
from .channel_state import replacement
from .framing import Framing, OpenBurst
from .segments import Plan, Segment
from .shell import STOCK_BUFFER_ITEMS, Inlet
from .symbol_power import SymbolPower

Design = Precoder | MultiuserPrecoder

_PULSE = pmt.intern("pulse")
# Channels are designed together for bursts of about this many samples, over all antennas.
_DESIGNED_AHEAD = 2**21
_LENGTH_CURE = (
    "the tag must count symbols, so behind a block that changes the rate put a Tagged Stream "
    "Multiply Length Tag"
)


class PrecoderWorker(Block):
    """`shape` is that of the channels: (antennas, taps), or (users, antennas, taps).

    The inputs are each user's symbols, then each user's channel state unless it is `fixed`.
    """

    def __init__(
        self,
        name: str,
        recipe: Recipe,
        fixed: np.ndarray | None,
        shape: tuple[int, ...],
        framing: Framing,
        first_realization: int,
    ) -> None:
        self._several = len(shape) == 3
        self._users = users = shape[0] if self._several else 1
        self.recipe, self.inlets = recipe, [Inlet() for _ in range(users)]
        self._fixed, self._shape, self._framing = fixed, shape, framing
        self._first, self._ports = first_realization, range(shape[-2])
        self._design = self._fixed_design(recipe, fixed)
        length = self._design.taps.shape[-1] if self._design else recipe.taps_length
        self._bank = _filters(np.zeros((*shape[:-1], length)))
        # A function's length is not known before its first channel, nor that of a later scheme.
        unknown = self._several or (fixed is None and isinstance(recipe.scheme, UserScheme))
        # A stock block that compares received with sent symbols leaves those on their way in the
        # buffer before us. No larger than that, since a Throttle releases half of it at a time.
        self._reserved = self._latency(max(length, 8 * shape[-1]) if unknown else length)
        states = [channel_state(*shape[-2:])] * users if fixed is None else []
        super().__init__(name, [SAMPLE] * users + states, [SAMPLE] * shape[-2])
        self._listen("cir", "_on_cir")
        self.gateway.message_port_register_out(_PULSE)
        self._rewind()
        self._reserve()

    def redesign(self, cir: Any = None, recipe: Recipe | None = None) -> None:
        with self._lock:
            fixed = self._fixed if cir is None else replacement(cir, self._fixed)
            recipe = recipe or self.recipe
            self._design = self._fixed_design(recipe, fixed)
            self._fixed, self.recipe = fixed, recipe
            self._ahead: Iterator[Design] = iter(())

    def stop(self) -> bool:
        self._power.end()
        self._reserve()
        return super().stop()

    def _reserve(self) -> None:
        for inlet in self.inlets:
            inlet.reserve(self._reserved)

    def _fixed_design(self, recipe: Recipe, fixed: np.ndarray | None) -> Design | None:
        """Without a fixed channel, only refuses a recipe that could serve none."""
        if self._several:
            recipe.check_users(*self._shape[:2])
            return None if fixed is None else recipe.apply_to_users(fixed)
        recipe.check_antennas(self._shape[0])
        return None if fixed is None else recipe.apply(fixed)

    def _on_cir(self, message: Any) -> None:
        vector = pmt.cdr(message) if pmt.is_pair(message) else message
        try:
            if not pmt.is_c32vector(vector) or pmt.length(vector) != np.prod(self._shape):
                raise ValueError(
                    f"it must be a complex vector of {' x '.join(map(str, self._shape))}"
                )
            self.redesign(cir=np.reshape(pmt.c32vector_elements(vector), self._shape))
        except ValueError as fault:
            self._warn(f"dropped a cir message: {fault}")

    def _rewind(self) -> None:
        for inlet in self.inlets:
            inlet.rewind()
        self._in_use: Design | None = None
        self._burst: OpenBurst | None = None
        self._bursts = 0
        self._ahead = iter(())
        self._foreign = [tags.ForeignTags(self.gateway, user) for user in range(self._users)]
        self._power = SymbolPower(partial(warn, self.gateway), self._users)

    def _needs(self) -> list[int]:
        if not (burst := self._burst):
            return super()._needs()
        read = burst.first_symbol + burst.symbols_taken
        busy = burst.total is not None or self._bank._ready or self._ends_at(read)
        return [0 if busy else 1] * self._users + [0] * (len(self._input_types) - self._users)

    def _ends_at(self, position: int) -> bool:
        """The first user's symbols to end are the end of all."""
        return any(inlet.ends_at(position) for inlet in self.inlets)

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        gateway, users = self.gateway, self._users
        streams, available = inputs[:users], min(map(len, inputs[:users]))
        read, written = gateway.nitems_read(0), gateway.nitems_written(0)
        ending = self._ends_at(read + available)
        for foreign in self._foreign:
            foreign.scan(read + available)
        states = [port.reshape(-1, *self._shape[-2:]) for port in inputs[users:]]
        first = self._bursts
        last = first + min(map(len, states), default=0)
        state_ports = range(users, len(inputs))
        truths = [tags.find(gateway, tags.CHANNEL, first, last, port) for port in state_ports]
        room, plan = len(outputs[0]), Plan(outputs)
        used = made = 0
        while made < room:
            burst, taps = self._burst, None
            if opens := burst is None:
                if used == available or (states and self._bursts == last):
                    break
                count = self._framing.symbols or self._packet_length(read + used)
                waiting = [port[self._bursts - first :] for port in states]
                design, cir = self._next_design(waiting, truths, count)
                burst = self._begin(read + used, written + made, count, design)
                taps = self._announce(burst, burst.origin, design, cir)
            elif self._framing.continuous and self._design is not self._in_use:
                taps = self._follow_new_design(self._burst, written + made)
            assert burst
            samples = self._share(burst, [port[used:available] for port in streams], ending)
            rest = None if burst.total is None else (burst.length or 0) - burst.sent
            pad = 0 if rest is None else rest + burst.sent - burst.taken - len(samples[0])
            plan.add(self._bank, Segment(samples, opens, taps, rest is not None, pad), made)
            whole = rest is not None and rest <= room - made
            consumed, produced = (len(samples[0]), rest or 0) if whole else plan.run()
            used, made = used + self._advance(burst, consumed, produced), made + produced
            if not whole:
                break
        plan.run()
        self._power.add(streams, used)
        for port in range(len(inputs)):
            gateway.consume(port, used if port < users else self._bursts - first)
        return made

    def _packet_length(self, offset: int) -> int | None:
        key = self._framing.length_tag
        if key is None:
            return None
        lengths = [self._tagged_length(user, key, offset) for user in range(self._users)]
        if len(set(lengths)) > 1:
            raise ValueError(
                f"the users' packets must have equal lengths, but those at symbol {offset} have "
                f"{', '.join(map(str, lengths))}; pad the shorter ones"
            )
        return lengths[0]

    def _tagged_length(self, user: int, key: str, offset: int) -> int:
        here = takewhile(lambda tag: tag.offset == offset, self._foreign[user].waiting)
        lengths = {tags.count(tag.value, key) for tag in here if str(tag.key) == key}
        if len(lengths) != 1:
            whose = f" of input {user}" if self._several else ""
            raise ValueError(
                f"a packet must begin with one {key} tag, but symbol {offset}{whose} has "
                f"{' and '.join(map(str, sorted(lengths))) or 'none'}; {_LENGTH_CURE}"
            )
        return lengths.pop()

    def _next_design(
        self, states: Buffers, truths: list[dict[int, Any]], symbols: int | None
    ) -> tuple[Design, Any]:
        """The design and its channel, with the true gain if that estimate carries the truth."""
        if not states:
            assert self._design
            return self._design, self._fixed
        design = next(self._ahead, None)
        if design is None:
            self._ahead = self._designs(states, symbols)
            design = next(self._ahead)
        for user, known in enumerate(truths):
            if self._bursts in known:
                channel = np.reshape(pmt.c32vector_elements(known[self._bursts]), self._shape[-2:])
                design = _with_ideal_gain(self.recipe, design, user, channel)
        return design, states[0][0]

    def _designs(self, states: Buffers, symbols: int | None) -> Iterator[Design]:
        """For the next channel, and for more where that is faster."""
        realization = self._first + self._bursts
        if self._several:
            cirs = np.stack([port[0] for port in states])
            return iter([self.recipe.apply_to_users(cirs, realization)])
        samples = ((symbols or 0) + self._framing.tail(self._bank.length)) * self._shape[0]
        some = states[0][: 1 + _DESIGNED_AHEAD // samples].copy()
        return self.recipe.apply_to_each(some, realization)

    def _begin(
        self, first_symbol: int, origin: int, symbols: int | None, design: Design
    ) -> OpenBurst:
        length = design.taps.shape[-1]
        if length != self._bank.length:
            self._bank = _filters(design.taps)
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
        """A continuous stream takes new taps at once. For another timing, it ends."""
        new, old = self._design, self._in_use
        assert new and old
        if burst.total is not None:
            return None
        if (new.taps.shape, new.delay, new.rate_backoff) != (old.taps.shape, old.delay, burst.step):
            burst.tail = max(burst.tail, self._bank.length + self._shape[-1] - 2)
            self._share(burst, [np.empty(0, SAMPLE)], True)
            return None
        offset = written + self._bank._ready
        offset += (burst.origin - offset) % burst.step
        return self._announce(burst, offset, new, self._fixed)

    def _announce(
        self, burst: OpenBurst, offset: int, design: Design, cir: Any
    ) -> np.ndarray | None:
        """Tag the design, and return its taps unless the filters have them."""
        settings = design.delay, burst.step, _gain(design), self._framing.length_tag
        described = tags.Burst(burst.length, burst.symbols, *settings)
        tags.write_burst(self.gateway, offset, described, self._ports)
        if design is self._in_use:
            return None
        self._in_use = design
        if isinstance(design, Precoder) and self._has_listeners(_PULSE):
            magnitude = np.abs(design.pulse(cir)).tolist()
            pdu = pmt.cons(pmt.make_dict(), pmt.init_f32vector(len(magnitude), magnitude))
            self.gateway.message_port_pub(_PULSE, pdu)
        return design.taps

    def _share(self, burst: OpenBurst, streams: Buffers, ending: bool) -> Buffers:
        """The filters' input: the burst's part of the symbols. Tags where they end early."""
        known = burst.total is not None
        count = len(burst.share(streams[0], ending))
        if not known and burst.total not in (None, burst.symbols):
            end = (burst.total or 0) * burst.step
            if end < (burst.length or 0):
                tags.write(self.gateway, burst.origin + end, tags.END, pmt.PMT_T, self._ports)
        scheme = self.recipe.scheme
        for port, symbols in enumerate(streams if scheme.real_symbols and count else ()):
            if np.abs(symbols[:count].imag).max() > 1e-3:
                raise ValueError(
                    f"input {port} must be real symbols, such as BPSK, for scheme {scheme.name!r}, "
                    "which leaves its interference on the imaginary axis"
                )
        return [burst.spread(symbols[:count]) for symbols in streams]

    def _advance(self, burst: OpenBurst, consumed: int, produced: int) -> int:
        """Pass on the tags of the symbols consumed, and return their number."""
        before = burst.symbols_taken
        burst.taken += consumed
        burst.sent += produced
        if burst.total is not None and burst.sent == burst.length:
            self._burst = None
        for user, foreign in enumerate(self._foreign):
            for tag in foreign.take_before(burst.first_symbol + burst.symbols_taken):
                self._pass_on(burst, tag, user)
        return burst.symbols_taken - before

    def _pass_on(self, burst: OpenBurst, tag: Any, user: int) -> None:
        index = tag.offset - burst.first_symbol
        if str(tag.key) == self._framing.length_tag:
            if index:
                raise ValueError(
                    f"the {tag.key} tag at symbol {tag.offset} lies inside a packet of "
                    f"{burst.symbols} that began at {burst.first_symbol}; {_LENGTH_CURE}"
                )
            # The packets are equally long, so the first user's tag serves all.
            if user:
                return
            tag.value = pmt.from_long(burst.length)
        elif self._users > 1:
            tags.address(tag, user)
        tag.offset = burst.origin + index * burst.step
        for port in self._ports:
            self.gateway.add_item_tag(port, tag)

    def _latency(self, taps_length: int) -> int:
        """An FFT frame here and one in the channel, each under 8 filter lengths, and the delay."""
        channel = max(self._shape[-1], self._framing.guard or 0)
        return 9 * (taps_length + channel)


def _filters(taps: np.ndarray) -> Any:
    return _kernels.FilterBank(taps) if taps.ndim == 2 else _kernels.FilterMatrix(taps)


def _gain(design: Design) -> complex | tuple[complex, ...]:
    if isinstance(design, Precoder):
        return design.gain
    gains = tuple(map(complex, design.gains))
    return gains if len(gains) > 1 else gains[0]


def _with_ideal_gain(recipe: Recipe, design: Design, user: int, channel: np.ndarray) -> Design:
    if isinstance(design, Precoder):
        return replace(design, gain=ideal_gain(recipe, design, channel))
    gains = design.gains.astype(np.complex128)
    gains[user] = ideal_gain(recipe, Precoder(design.taps[user], design.delay, 1), channel)
    return replace(design, gains=gains)
