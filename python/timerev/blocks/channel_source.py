from typing import Any

import numpy as np

from ..core import checks
from ..core.channels import Channels, FadingChannels, StoredChannels, UserChannels, draw_into
from ..core.profiles import k_factor_db, profile, spacing
from .base import WORK_DONE, Block, Buffers, channel_state, whole_pages

# A channel stays in the buffer until its burst has passed the whole link. With few of them, short
# bursts would keep only one block busy at a time.
_BUFFER_CHANNELS, _BUFFER_BYTES = 1024, 2**21


class ChannelStream(Block):
    """Emits the realizations of a set in order, one item each; `realizations` = 0 never ends.

    Each user has an output.
    """

    def __init__(
        self, name: str, channels: Channels | UserChannels, realizations: int, first: int
    ) -> None:
        self._first = checks.whole("first_realization", first, 0)
        self._count = checks.whole("realizations", realizations, 0) or checks.MAX_COUNT
        self._sets = channels.sets if isinstance(channels, UserChannels) else (channels,)
        self.antennas, self.cir_length = channels.antennas, channels.cir_length
        item, users = channel_state(self.antennas, self.cir_length), len(self._sets)
        super().__init__(name, [], [item] * users)
        items = max(1, min(_BUFFER_CHANNELS, _BUFFER_BYTES // (users * item.itemsize)))
        for port in range(users):
            self.gateway.set_min_output_buffer(port, whole_pages(items, item))

    def _set_of(self, user: int | None) -> Channels:
        """A source with one output may be any user's."""
        if (users := len(self._sets)) == 1:
            return self._sets[0]
        if user is None or user >= users:
            raise ValueError(f"user must be from 0 to {users - 1} for this source, not {user}")
        return self._sets[user]

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        self._pace(len(outputs[0]))
        done = self.gateway.nitems_written(0)
        count = min(len(outputs[0]), self._count - done)
        for out, channels in zip(outputs, self._sets, strict=True):
            draw_into(out[:count], channels, self._first + done)
        return count or WORK_DONE


def channels_of(source: Any, user: int | None = None) -> tuple[Channels, int]:
    """The set behind a source block or an array, and the number of its first realization."""
    if isinstance(source, ChannelStream):
        return source._set_of(user), source._first
    if np.ndim(source) != 3:
        raise TypeError(
            "source must be a channel source block, or an array of "
            f"(realizations, antennas, taps), not {type(source).__name__}"
        )
    return StoredChannels(source, "none"), 0


class channel_source(ChannelStream):
    """Draws one multi-antenna fading channel for each realization.

    By default the taps are independent, h[m, n] ~ CN(0, p[n]), for a profile p that sums to one.
    The mean energy per antenna is always 1.

    channel: a model's name (see `profile`), or L linear tap powers.
    tap_spacing, bandwidth: a model's tap spacing in ns, or its inverse in Hz; at most one of them.
    antennas: M.
    realizations: how many to emit; 0 never ends.
    seed, first_realization: a channel depends only on the seed and its number, which counts from
        `first_realization`.
    k_factor: makes the first tap Rician, with this ratio in dB of fixed to scattered power. "los"
        is an 802.11n model's own.
    correlation: that of neighbouring antennas in the exponential model, or an (M, M) matrix.

    Output 0: one vector of M x L complex64 taps for each realization, antenna after antenna.

    It has the attributes `antennas` and `cir_length` (L).
    """

    def __init__(
        self,
        channel: Any = "model2",
        tap_spacing: float | None = None,
        antennas: int = 4,
        realizations: int = 0,
        seed: int = 0,
        first_realization: int = 0,
        *,
        bandwidth: float | None = None,
        k_factor: float | str | None = None,
        correlation: Any = None,
    ) -> None:
        powers = profile(channel, tap_spacing, bandwidth=bandwidth)
        k_db = k_factor_db(channel, spacing(channel, tap_spacing, bandwidth), k_factor)
        channels = FadingChannels(powers, antennas, seed, k_factor=k_db, correlation=correlation)
        super().__init__("channel_source", channels, realizations, first_realization)
