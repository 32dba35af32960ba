from typing import Any

from ..core import checks
from ..core.channels import FadingChannels, UserChannels
from ..core.profiles import k_factor_db, profile, spacing
from ..core.streams import user_seed
from .channel_source import ChannelStream


class multiuser_channel_source(ChannelStream):
    """Draws one multi-antenna fading channel for each user and realization.

    The users fade independently, and share only the fixed part of a Rician model. User 0 has the
    channels of a `channel_source` with the same arguments, and more users change no earlier one's.

    users: K, from 1 to 64.
    channel, tap_spacing, antennas, realizations, seed, first_realization, bandwidth, k_factor,
        correlation: as for `channel_source`.

    Output k: user k's vector of M x L complex64 taps for each realization, antenna after antenna.

    It has the attributes `users`, `antennas` and `cir_length` (L).
    """

    def __init__(
        self,
        users: int = 2,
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
        self.users = checks.users(users)
        powers = profile(channel, tap_spacing, bandwidth=bandwidth)
        k_db = k_factor_db(channel, spacing(channel, tap_spacing, bandwidth), k_factor)
        seeds = [user_seed(checks.seed(seed), user) for user in range(self.users)]
        sets = [
            FadingChannels(powers, antennas, own, k_factor=k_db, correlation=correlation)
            for own in seeds
        ]
        super().__init__(
            "multiuser_channel_source", UserChannels(sets), realizations, first_realization
        )
