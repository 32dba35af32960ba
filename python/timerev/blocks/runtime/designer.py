"""Gives a precoder block its designs: one for a fixed channel, or those of a channel stream."""

from typing import Any

import numpy as np
import pmt

from ...core.csi import ideal_gain
from ...core.scheme import Designs, Precoder, Recipe
from .channel_state import replacement

# Channels are designed together for bursts of about this many samples, over all filters.
_DESIGNED_AHEAD = 2**21


class Designer:
    """For channels of `shape`: (antennas, taps), or (users, antennas, taps).

    With `pulses`, a design's taps are one row, its pulse through the channel.
    """

    def __init__(
        self, recipe: Recipe, fixed: np.ndarray | None, shape: tuple[int, ...], pulses: bool = False
    ) -> None:
        self.shape, self.several, self.pulses = shape, len(shape) == 3, pulses
        self.fixed = fixed
        self.redesign(None, recipe)

    def redesign(self, cir: Any, recipe: Recipe) -> None:
        """Without a fixed channel, only refuses a recipe that could serve none."""
        fixed = self.fixed if cir is None else replacement(cir, self.fixed)
        if self.several:
            recipe.check_users(*self.shape[:2])
        else:
            recipe.check_antennas(self.shape[0])
        apply = recipe.apply_to_users if self.several else recipe.apply
        # For the next bursts. That of a fixed channel serves them all.
        self.ready = None if fixed is None else Designs.of(apply(fixed))
        self.fixed, self.recipe = fixed, recipe

    def rewind(self) -> None:
        if self.fixed is None:
            self.ready = None

    def use(self, count: int) -> None:
        """So many of the ready designs have gone into bursts."""
        if self.fixed is None and self.ready:
            taps, gains, *timing = self.ready
            self.ready = Designs(taps[count:], gains[count:], *timing) if gains[count:] else None

    def worth_designing(self, symbols: int) -> int:
        """How many channels to offer to `design`, for bursts of that size."""
        filters = 1 if self.pulses else self.shape[-2]
        samples = (symbols + self.recipe.taps_length + self.shape[-1]) * filters
        return 1 + min(_DESIGNED_AHEAD // samples, _DESIGNED_AHEAD // int(np.prod(self.shape)))

    def design(self, states: list[np.ndarray], truths: list[dict[int, Any]], first: int) -> None:
        """For the first of each user's channels, and for more where that is faster.

        `truths` has the true channels of each user's estimates, by their index in `states`.
        """
        cirs, estimated = states[0], any(truths)
        if self.several:
            channels = np.stack([port[0] for port in states])
            designs = Designs.of(self.recipe.apply_to_users(channels, first))
        else:
            designs = self.recipe.apply_to_first(cirs, first, self.pulses and not estimated)
        for user, known in enumerate(truths):
            for index in known.keys() & range(len(designs.gains)):
                self._take_ideal_gain(designs, index, user, known[index])
        self.ready = designs.through(cirs) if self.pulses and estimated else designs

    def _take_ideal_gain(self, designs: Designs, index: int, user: int, truth: Any) -> None:
        channel = np.reshape(pmt.c32vector_elements(truth), self.shape[-2:])
        taps = designs.taps[index, user] if self.several else designs.taps[index]
        gain = ideal_gain(self.recipe, Precoder(taps, designs.delay, 1), channel)
        old = designs.gains[index]
        several = isinstance(old, tuple)
        designs.gains[index] = (*old[:user], gain, *old[user + 1 :]) if several else gain
