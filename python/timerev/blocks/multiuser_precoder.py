from typing import Any

from ..core import checks
from ..core.precoding import scheme_of
from ..core.scheme import Scheme
from .runtime.channel_state import channel_shape, users_cirs
from .runtime.precoding import MultiuserShell


class multiuser_precoder(MultiuserShell):
    """Sends K users' symbols at once: antenna i gets sum_k s_k * w_ki.

    Ports: inputs 0 to K - 1 take each user's symbols, of unit power. Without `cirs`, inputs K to
    2K - 1 take each user's channel of antennas x cir_length taps for each burst. Output i is
    antenna i's samples; each user's taps have the energy 1/K. The message input "cir" replaces
    fixed channels. The first input to end ends all. A tag stays on its symbol, and leaves only
    the `one_tap_receiver` with that `user`.

    Give each user's `symbol_source` and `miso_channel` its own seed, or they repeat each other.

    Args:
        cirs: fixed channels, (users, antennas, taps). The stream is then continuous, unless
            `symbols` or `length_tag` is given.
        scheme, eq_length, delay, noise_power: as for `design_multiuser`, so the scheme may be
            your own function.
        users, antennas, cir_length: the shape of the channels on the inputs, in place of `cirs`.
        rate_backoff, symbols, guard: as for `precoder`.
        length_tag: as for `precoder`. Packets that are sent together must have equal lengths.
    """

    def __init__(
        self,
        cirs: Any = None,
        scheme: Any = "mu-mmse",
        eq_length: int | None = None,
        delay: int | None = None,
        noise_power: float | None = None,
        rate_backoff: int | None = None,
        users: int | None = None,
        antennas: int | None = None,
        cir_length: int | None = None,
        symbols: int | None = None,
        guard: int | None = None,
        length_tag: str | None = None,
    ) -> None:
        fixed = None if cirs is None else users_cirs(cirs)
        if fixed is None:
            if None in (users, antennas, cir_length):
                raise ValueError("give either cirs, or users, antennas and cir_length")
        elif users not in (None, len(fixed)):
            raise ValueError(f"users must match cirs, which has {len(fixed)}, not {users}")
        users = checks.users(users) if fixed is None else len(fixed)
        shape = channel_shape(None if fixed is None else fixed[0], antennas, cir_length)
        # As given: a recipe keeps only what its own scheme uses, with the defaults filled in.
        self._settings: dict[str, Any] = {
            "cir_length": shape[1],
            "eq_length": eq_length,
            "delay": delay,
            "noise_power": noise_power,
            "rate_backoff": rate_backoff,
        }
        super().__init__(
            "multiuser_precoder",
            scheme_of(scheme, users=True).recipe(**self._settings),
            users,
            *shape,
            symbols,
            fixed=fixed,
            guard=guard,
            length_tag=length_tag,
        )

    def set_cirs(self, cirs: Any) -> None:
        """Use `cirs`, (users, antennas, taps), from the next burst, or at once if continuous."""
        self._worker.redesign(cir=users_cirs(cirs))

    def set_scheme(self, scheme: Any) -> None:
        """Use `scheme`, a name or a function, from the next burst, or at once if continuous."""
        self._retune(scheme_of(scheme, users=True))

    def set_noise_power(self, noise_power: float | None) -> None:
        """Use `noise_power`, N0/rho, from the next burst, or at once in a continuous stream."""
        self._retune(None, noise_power=noise_power)

    def _retune(self, scheme: Scheme | None, **changes: Any) -> None:
        worker = self._worker
        with worker._lock:
            settings = self._settings | changes
            recipe = (scheme or worker.recipe.scheme).recipe(**settings)
            if recipe != worker.recipe:
                worker.redesign(recipe=recipe)
            self._settings = settings
