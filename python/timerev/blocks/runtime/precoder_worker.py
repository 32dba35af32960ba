"""The streaming block behind every precoder, and behind MISO Link."""

from functools import partial
from itertools import repeat
from typing import Any

import numpy as np
import pmt

from ... import _kernels
from ...core.scheme import Designs, Recipe
from ...core.streams import Purpose
from ...core.user_scheme import UserScheme
from ..base import SAMPLE, Block, Buffers, channel_state, warn
from . import tags
from .burst_ports import BurstOutput
from .carried_tags import CarriedTags, Place
from .designer import Designer
from .framing import Framing
from .shell import STOCK_BUFFER_ITEMS, Inlet
from .symbol_power import SymbolPower

_PULSE = pmt.intern("pulse")


class PrecoderWorker(Block):
    """Each user's symbols, then each user's channel state unless it is fixed, to the antennas.

    If the designs are pulses, the one output is the receive antenna, with `noise_power` added.
    """

    def __init__(
        self, name: str, designer: Designer, framing: Framing, first: int, seed: int = 0
    ) -> None:
        shape, recipe = designer.shape, designer.recipe
        self._users = users = shape[0] if designer.several else 1
        self.designer, self.inlets = designer, [Inlet() for _ in range(users)]
        self.noise_power = 0.0
        self._framing, self._first, self._seed = framing, first, seed
        self._rows = (1,) if designer.pulses else shape[:-1]
        length = designer.ready.taps.shape[-1] if designer.ready else recipe.taps_length
        # A function's length is not known before its first channel, nor that of a later scheme.
        unknown = designer.several or (not designer.ready and isinstance(recipe.scheme, UserScheme))
        # A stock block that compares received with sent symbols leaves those on their way in the
        # buffer before us. No larger than that, since a Throttle releases half of it at a time.
        self._reserved = self._latency(max(length, 8 * shape[-1]) if unknown else length)
        states = [channel_state(*shape[-2:])] * users if designer.fixed is None else []
        super().__init__(name, [SAMPLE] * users + states, [SAMPLE] * self._rows[-1])
        self._listen("cir", "_on_cir")
        self.gateway.message_port_register_out(_PULSE)
        self._reserve()

    @property
    def recipe(self) -> Recipe:
        return self.designer.recipe

    def redesign(self, cir: Any = None, recipe: Recipe | None = None) -> None:
        with self._lock:
            self.designer.redesign(cir, recipe or self.recipe)

    def stop(self) -> bool:
        self._power.end()
        self._reserve()
        return super().stop()

    def _reserve(self) -> None:
        for inlet in self.inlets:
            inlet.reserve(self._reserved)

    def _on_cir(self, message: Any) -> None:
        vector, shape = pmt.cdr(message) if pmt.is_pair(message) else message, self.designer.shape
        try:
            if not pmt.is_c32vector(vector) or pmt.length(vector) != np.prod(shape):
                raise ValueError(f"it must be a complex vector of {' x '.join(map(str, shape))}")
            self.redesign(cir=np.reshape(pmt.c32vector_elements(vector), shape))
        except ValueError as fault:
            self._warn(f"dropped a cir message: {fault}")

    def _rewind(self) -> None:
        self._power = SymbolPower(partial(warn, self.gateway), self._users)
        for inlet in self.inlets:
            inlet.rewind()
        self.designer.rewind()
        noise = self._seed, self._first, Purpose.NOISE
        self._filter = _kernels.BurstFilter((*self._rows, 1), False, True, noise)
        self._output = BurstOutput(self, self._rows[-1])
        self._carried = CarriedTags(
            self.gateway, self._users, self._framing.length_tag, self.designer.several
        )
        self._in_use: Designs | None = None
        self._latest: list[Place] = []
        self._announced = 0

    def _needs(self) -> list[int]:
        if not self._filter.open:
            return super()._needs()
        busy = self._filter.busy or self._ends_at(self._filter.read)
        return [0 if busy else 1] * self._users + [0] * (len(self._input_types) - self._users)

    def _ends_at(self, position: int) -> bool:
        """The first user's symbols to end are the end of all."""
        return any(inlet.ends_at(position) for inlet in self.inlets)

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        filter, streams, states = self._filter, inputs[: self._users], inputs[self._users :]
        read, first = filter.read, filter.bursts
        available, room = min(map(len, streams)), len(outputs[0])
        ending = self._ends_at(read + available)
        self._carried.scan(read + available)
        if self._framing.continuous and filter.next_start is None:
            self._follow_new_design()
        used = made = begun = 0
        # It goes round again only if the designs at hand run out.
        while True:
            waiting = [port[begun:] for port in states]
            symbols = self._offer(read + available, waiting, room - made)
            rest = [port[used:available] for port in streams]
            space = [port[made:] for port in outputs] if made else outputs
            consumed, produced = self._run(rest, ending, space, symbols, waiting)
            used, made, begun = used + consumed, made + produced, filter.bursts - first
            if filter.open or used == available or made == room or not produced:
                break
        self._check(streams, used)
        for port in range(len(inputs)):
            self.gateway.consume(port, used if port < self._users else begun)
        return made

    def _offer(self, end: int, states: Buffers, room: int) -> list[int]:
        """The symbols of each burst that may begin before `end`, and whose design is ready."""
        start, designer, framing = self._filter.next_start, self.designer, self._framing
        if start is None or start >= end:
            return []
        if not designer.ready:
            # A channel that fails must not cost the burst before it its output.
            if self._filter.open or not min(map(len, states)):
                return []
            self._design(states, framing.symbols or self._carried.packet_length(start))
        assert designer.ready
        most = len(designer.ready.gains) if states else 1 + room // designer.ready.taps.shape[-1]
        if framing.symbols:
            return [framing.symbols] * min(most, -((start - end) // framing.symbols))
        return self._packets(start, end, most) if framing.length_tag else [0]

    def _packets(self, start: int, end: int, most: int) -> list[int]:
        lengths: list[int] = []
        try:
            while start < end and len(lengths) < most:
                lengths.append(self._carried.packet_length(start))
                start += lengths[-1]
        except ValueError:
            # A bad packet is refused in its turn.
            if not (lengths or self._filter.open):
                raise
        return lengths

    def _design(self, states: Buffers, symbols: int) -> None:
        first, designer = self._filter.bursts, self.designer
        count = min(designer.worth_designing(symbols), *map(len, states))
        ports = range(self._users, self._users + len(states))
        found = [tags.find(self.gateway, tags.CHANNEL, first, first + count, n) for n in ports]
        truths = [{at - first: truth for at, truth in known.items()} for known in found]
        cirs = [port[:count].reshape(-1, *designer.shape[-2:]) for port in states]
        designer.design(cirs, truths, self._first + first)

    def _run(
        self, streams: Buffers, ending: bool, outputs: Buffers, symbols: list[int], states: Buffers
    ) -> tuple[int, int]:
        """Filter and tag. Returns the items consumed and produced."""
        designs, taps, step, tail = self.designer.ready, None, 1, 0
        if designs:
            taps = None if designs is self._in_use else designs.taps
            step, tail = designs.rate_backoff, self._framing.tail(designs.taps.shape[-1])
        consumed, produced, starts, cuts = self._filter.run(
            streams, ending, outputs, symbols, taps, step, tail, self.noise_power
        )
        places, ports = self._latest, self._output.tagged_ports
        if designs and starts:
            places = places + self._announce(designs, starts, symbols, states)
            self._latest = places[-1:]
        for offset in cuts:
            tags.write(self.gateway, offset, tags.END, pmt.PMT_T, ports)
        if self._carried.waiting:
            self._carried.pass_on(self._filter.read, places, ports)
        return consumed, produced

    def _follow_new_design(self) -> None:
        """A continuous stream takes new taps at once. For another timing, it ends."""
        new, old, filter = self.designer.ready, self._in_use, self._filter
        assert new and old
        if (new.taps.shape, *new[2:]) != (old.taps.shape, *old[2:]):
            filter.end_at(filter.read, old.taps.shape[-1] + self.designer.shape[-1] - 2)
        # Two gains on one sample would conflict.
        elif new is not old and filter.next_symbol_written > self._announced:
            filter.set_taps(new.taps)
            self._announce(new, [(filter.read, filter.next_symbol_written)], [0], [])

    def _announce(
        self, designs: Designs, starts: list[tuple[int, int]], symbols: list[int], states: Buffers
    ) -> list[Place]:
        """Describe the bursts that have begun, to the next blocks and on the pulse port."""
        taps, gains, delay, step = designs
        tail, key = self._framing.tail(taps.shape[-1]), self._framing.length_tag
        places = [
            (
                read,
                origin,
                tags.Burst(n * step + tail if n else None, n or None, delay, step, g, key),
            )
            for (read, origin), n, g in zip(
                starts, symbols, gains if states else repeat(gains[0]), strict=False
            )
        ]
        self._output.write([place[1:] for place in places])
        self._announced = starts[-1][1]
        if designs is not self._in_use:
            self._check_latency(taps.shape[-1])
            if not self.designer.several and self._has_listeners(_PULSE):
                self._publish_pulses(designs, states[0][: len(starts)] if states else None)
        self._in_use = designs
        self.designer.use(len(starts))
        return places

    def _publish_pulses(self, designs: Designs, states: np.ndarray | None) -> None:
        designer = self.designer
        cirs = np.asarray(designer.fixed if states is None else states).reshape(-1, *designer.shape)
        pulses = designs.taps[: len(cirs)] if designer.pulses else designs.through(cirs).taps
        for magnitude in np.abs(pulses[:, 0]).tolist():
            pdu = pmt.cons(pmt.make_dict(), pmt.init_f32vector(len(magnitude), magnitude))
            self.gateway.message_port_pub(_PULSE, pdu)

    def _check(self, streams: Buffers, count: int) -> None:
        self._power.add(streams, count)
        scheme = self.recipe.scheme
        for port, symbols in enumerate(streams if scheme.real_symbols and count else ()):
            if np.abs(symbols[:count].imag).max() > 1e-3:
                raise ValueError(
                    f"input {port} must be real symbols, such as BPSK, for scheme {scheme.name!r}, "
                    "which leaves its interference on the imaginary axis"
                )

    def _check_latency(self, length: int) -> None:
        if self._latency(length) > max(2 * self._reserved, STOCK_BUFFER_ITEMS):
            self._reserved = self._latency(length)
            self._warn(
                f"with {length} taps, a stock block that compares received and sent symbols "
                f"stalls, unless their source has a Min Output Buffer of {2 * self._reserved}"
            )

    def _latency(self, taps_length: int) -> int:
        """An FFT frame here and one in the channel, each under 8 filter lengths, and the delay."""
        channel = max(self.designer.shape[-1], self._framing.guard or 0)
        return 9 * (taps_length + channel)
