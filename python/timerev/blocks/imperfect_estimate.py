from dataclasses import replace
from typing import Any

import pmt

from ..core import checks
from ..core.ageing import ageing_of
from ..core.csi import EstimateErrors
from ..core.streams import Purpose, key, user_seed
from .base import Block, Buffers, channel_state
from .channel_source import channels_of
from .runtime import tags

_RECEIVER_GAINS = ("ideal", "predicted")
# For the next such block: the true channel, and the random streams that are in its estimate.
_ORIGIN = pmt.intern("timerev_origin")


class imperfect_estimate(Block):
    """Turns each true channel into a noisy, outdated estimate, for a precoder's state input.

        estimate = r h + sqrt(1 - r^2) h' + e,  r = J0(2 pi doppler age)

    h' is an independent channel like h, and e is white Gaussian noise. The fixed part of a Rician
    model does not age.

    source: gives the shape and the statistics. It is the block that emits the channels, or an array
        of (realizations, M, L) like them.
    antennas, cir_length: M and L, needed only without `source`. The mean energy per antenna is then
        taken as 1, and nothing can be aged.
    estimate_error: the energy of e over the channel's mean energy, in dB; None adds no noise.
    doppler: the largest Doppler shift, in Hz.
    age: of the estimate, in seconds.
    receiver_gain: with "ideal" the precoder's tags give the one-tap receiver the true gain and
        phase; with "predicted", those that the precoder expects from its estimate.
    seed: of h' and e.
    user: which of several users this is, from 0; each has its own h' and e, even with one seed. It
        must be given with a source for several users.

    Blocks in series keep the true channel and draw independently, even with one seed. The last
    one's `receiver_gain` holds.

    Input 0: the true channels, as vectors of M x L complex64 taps.
    Output 0: an estimate of each, in the same shape.
    """

    def __init__(
        self,
        source: Any = None,
        antennas: int | None = None,
        cir_length: int | None = None,
        estimate_error: float | None = None,
        doppler: float = 0.0,
        age: float = 0.0,
        receiver_gain: str = "ideal",
        seed: int = 0,
        user: int | None = None,
    ) -> None:
        if user is not None:
            user = checks.whole("user", user, 0, checks.MAX_USERS - 1)
        self._seed = user_seed(checks.seed(seed), user or 0)
        self._first, self._ageing = 0, None
        if source is None:
            if antennas is None or cir_length is None:
                raise ValueError("give either source, or antennas and cir_length")
            self._shape = checks.antennas(antennas), checks.cir_length(cir_length)
        else:
            channels, self._first = channels_of(source, user)
            for name, given in (("antennas", antennas), ("cir_length", cir_length)):
                if given not in (None, actual := getattr(channels, name)):
                    raise ValueError(f"{name} must match source, which has {actual}, not {given}")
            self._shape = channels.antennas, channels.cir_length
            self._ageing = ageing_of(channels)
        self._use(EstimateErrors(estimate_error, doppler, age))
        self.set_receiver_gain(receiver_gain)
        item = channel_state(*self._shape)
        super().__init__("imperfect_estimate", [item], [item])

    def set_estimate_error(self, estimate_error: float | None) -> None:
        """Use `estimate_error`, in dB or None for no noise, from the next estimate made."""
        self._use(replace(self._errors, estimate_error=estimate_error))

    def set_doppler(self, doppler: float) -> None:
        """Use `doppler`, in Hz, from the next estimate made."""
        self._use(replace(self._errors, doppler=doppler))

    def set_age(self, age: float) -> None:
        """Use `age`, in seconds, from the next estimate made."""
        self._use(replace(self._errors, age=age))

    def set_receiver_gain(self, receiver_gain: str) -> None:
        """Use `receiver_gain`, "ideal" or "predicted", from the next estimate made."""
        self._ideal = checks.choice("receiver_gain", receiver_gain, _RECEIVER_GAINS) == "ideal"

    def _use(self, errors: EstimateErrors) -> None:
        if errors.aged and self._ageing is None:
            raise ValueError("source must be given to age an estimate: it has the statistics")
        self._errors = errors

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        done, errors = self.gateway.nitems_read(0), self._errors
        count = min(len(inputs[0]), len(outputs[0]))
        origins = tags.find(self.gateway, _ORIGIN, done, done + count)
        for offset, state in enumerate(inputs[0][:count], done):
            origin = origins.get(offset)
            drawn = [] if origin is None else list(pmt.u64vector_elements(pmt.cdr(origin)))
            seed = self._seed
            while set(draws := _draws(errors, seed)) & set(drawn):
                seed = draws[0]
            cir = state.reshape(self._shape)
            estimate = errors.estimate(cir, self._ageing, seed, self._first + offset)
            outputs[0][offset - done] = estimate.ravel()
            if origin is not None:
                self._tag(offset, pmt.car(origin), drawn + draws)
            elif not errors.perfect:
                self._tag(offset, pmt.init_c32vector(len(state), state.tolist()), draws)
        self.gateway.consume(0, count)
        return count

    def _tag(self, offset: int, truth: Any, draws: list[int]) -> None:
        origin = pmt.cons(truth, pmt.init_u64vector(len(draws), draws))
        self.gateway.add_item_tag(0, offset, _ORIGIN, origin)
        if self._ideal:
            self.gateway.add_item_tag(0, offset, tags.CHANNEL, truth)


def _draws(errors: EstimateErrors, seed: int) -> list[int]:
    """A name for each random stream that an estimate uses, which can serve as a new seed too."""
    uses = {Purpose.AGEING: errors.aged, Purpose.ESTIMATE_NOISE: errors.estimate_error is not None}
    return [key(seed, 0, purpose) for purpose, used in uses.items() if used]
