"""One curve's link: all that an engine needs, apart from the SNR and the realizations."""

from dataclasses import dataclass

from ..core.channels import Channels, noise_power
from ..core.precoding import Recipe, recipe


@dataclass(frozen=True)
class Link:
    channels: Channels
    scheme: str
    eq_length: int | None
    delay: int | None
    modulation: str
    symbols: int
    seed: int

    def recipe(self, snr_db: float) -> Recipe:
        """Equal for all SNRs unless the scheme's design depends on the noise."""
        length = self.channels.cir_length
        return recipe(length, self.scheme, self.eq_length, self.delay, noise_power(snr_db))
