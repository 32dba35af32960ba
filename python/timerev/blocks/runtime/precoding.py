"""What every precoder block has in common: its arguments, ports and setters."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...core import checks
from ...core.scheme import Recipe
from .channel_state import channel_shape
from .designer import Designer
from .framing import Framing
from .precoder_worker import PrecoderWorker
from .shell import Shell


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
        length_tag: str | None = None,
        first_realization: int = 0,
    ) -> None:
        fixed = None if cir is None else checks.cir(cir)
        shape = channel_shape(fixed, antennas, cir_length)
        framing = Framing.of(symbols, length_tag, guard, shape[1], streamed=fixed is None)
        designer = Designer(make_recipe(shape[1]), fixed, shape)
        worker = PrecoderWorker(name, designer, framing, first_realization)
        super().__init__(name, worker, *worker.inlets)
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
        new = self._worker.recipe.with_noise_power(noise_power)
        if new != self._worker.recipe:
            self._worker.redesign(recipe=new)


class MultiuserShell(Shell):
    """Each user's symbols, then each user's channel state unless `fixed`, to the antennas."""

    def __init__(
        self,
        name: str,
        recipe: Recipe,
        users: int,
        antennas: int,
        cir_length: int,
        symbols: int | None,
        first_realization: int = 0,
        *,
        fixed: np.ndarray | None = None,
        guard: int | None = None,
        length_tag: str | None = None,
    ) -> None:
        framing = Framing.of(symbols, length_tag, guard, cir_length, streamed=fixed is None)
        designer = Designer(recipe, fixed, (users, antennas, cir_length))
        worker = PrecoderWorker(name, designer, framing, first_realization)
        super().__init__(name, worker, *worker.inlets)
        self._worker = worker
        self._pass_messages_in(worker, "cir")
