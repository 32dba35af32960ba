from typing import Any

from ..core import checks
from ..core.channels import noise_power
from ..core.modulation import (
    DEFAULT_SYMBOLS,
    constellation,
)
from ..core.precoding import known_schemes
from .base import SAMPLE, channel_state
from .miso_channel import miso_channel
from .runtime.precoding import PrecoderShell
from .runtime.shell import Composite
from .runtime.snr_sweep import SnrSweep


class miso_link(Composite):
    """A precoder and a MISO channel, with the antennas wired inside: y = s * sum_i w_i * h_i.

    Ports: input 0 takes symbols, and input 1 one channel of antennas x cir_length taps for each
    burst. The output is the noiseless y, with its tags.

    Args:
        scheme, eq_length, rate_backoff: as for `design`; the scheme must not need the noise.
        antennas, cir_length: the shape of the channels.
        symbols: in a burst.
        sweep_db: a sequence of SNRs in dB. The output is then one float vector for each burst:
            the bit error rate so far at each SNR.
        modulation: of the symbols, for a sweep; as for `constellation`.
        seed, first_realization: give a sweep the noise of a `miso_channel` with the same values.
    """

    def __init__(
        self,
        scheme: str = "etr",
        antennas: int = 4,
        cir_length: int = 33,
        symbols: int = DEFAULT_SYMBOLS,
        eq_length: int | None = None,
        sweep_db: Any = None,
        modulation: Any = "bpsk",
        seed: int = 0,
        first_realization: int = 0,
        rate_backoff: int | None = None,
    ) -> None:
        antennas, cir_length = checks.antennas(antennas), checks.cir_length(cir_length)
        symbols = checks.whole("symbols", symbols, 1)
        # One precoder serves the whole sweep, so its taps must not depend on the SNR.
        usable = {
            name: each for name, each in known_schemes().items() if not each.needs_noise_power
        }
        chosen = usable[checks.choice("scheme", scheme, usable)]
        settings = chosen.recipe(cir_length, eq_length, rate_backoff=rate_backoff)
        points, seed = constellation(modulation), checks.seed(seed)
        first = checks.whole("first_realization", first_realization, 0)
        sweep = None if sweep_db is None else SnrSweep(_noise_powers(sweep_db), points, seed, first)
        precoder = PrecoderShell(
            "precoder", lambda _: settings, None, antennas, cir_length, symbols, None
        )
        channel = miso_channel(None, antennas, cir_length)
        inputs = [SAMPLE.itemsize, channel_state(antennas, cir_length).itemsize]
        output = SAMPLE if sweep is None else sweep._output_types[0]
        super().__init__("miso_link", inputs, [output.itemsize])
        self.connect(self, precoder)
        self.connect((self, 1), (precoder, 1))
        self.connect((self, 1), (channel, antennas))
        for port in range(antennas):
            self.connect((precoder, port), (channel, port))
        if sweep is None:
            self.connect(channel, self)
        else:
            self.connect(channel, sweep, self)
            self.connect(self, (sweep, 1))


def _noise_powers(sweep_db: Any) -> list[float]:
    snrs = checks.numbers_array("sweep_db", sweep_db)
    if snrs.ndim != 1 or len(snrs) == 0:
        raise ValueError(f"sweep_db must be a sequence of one or more SNRs, not {sweep_db!r}")
    return [noise_power(checks.snr_db(snr, "sweep_db")) for snr in snrs.tolist()]
