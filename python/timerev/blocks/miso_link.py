import math
from typing import Any

import numpy as np
from gnuradio import blocks

from ..core import checks
from ..core.channels import noise_power
from ..core.modulation import DEFAULT_SYMBOLS, constellation
from ..core.precoding import scheme_of
from ..core.user_scheme import UserScheme
from .base import SAMPLE, channel_state
from .runtime.designer import Designer
from .runtime.framing import Framing
from .runtime.precoder_worker import PrecoderWorker
from .runtime.shell import Composite
from .runtime.snr_sweep import SnrSweep

_RATE = np.dtype(np.float32)


class miso_link(Composite):
    """A precoder and a MISO channel as one filter, their pulse: y = s * sum_i w_i * h_i + z.

    Ports: input 0 takes symbols, and input 1 one channel of antennas x cir_length taps for each
    burst. The output is y, with its tags. The message output "pulse" is the precoder's.

    Args:
        scheme, eq_length, rate_backoff: as for `design`, whose noise power follows the SNR.
        antennas, cir_length: the shape of the channels.
        symbols: in a burst.
        sweep_db: a sequence of SNRs in dB, in place of `snr_db`. The output is then one float
            vector for each burst: the bit error rate so far at each SNR. MMSE and a function are
            designed for each SNR, and "pulse" is that of the first.
        modulation: of the symbols, for a sweep; as for `constellation`.
        seed, first_realization: give the noise of a `miso_channel` with the same values.
        snr_db: in dB, on the transmit side: z has the variance 10^(-snr_db/10).
        length_tag: as for `precoder`: each packet is one burst, and `symbols` is not used.
    """

    def __init__(
        self,
        scheme: Any = "etr",
        antennas: int = 4,
        cir_length: int = 33,
        symbols: int = DEFAULT_SYMBOLS,
        eq_length: int | None = None,
        sweep_db: Any = None,
        modulation: Any = "bpsk",
        seed: int = 0,
        first_realization: int = 0,
        rate_backoff: int | None = None,
        snr_db: float = math.inf,
        length_tag: str | None = None,
    ) -> None:
        shape = checks.antennas(antennas), checks.cir_length(cir_length)
        burst = None if length_tag else checks.whole("symbols", symbols, 1)
        # The pulse's tail holds the channel's, so no guard follows it.
        framing = Framing.of(burst, length_tag, 0, shape[1], streamed=True)
        chosen, points, seed = scheme_of(scheme), constellation(modulation), checks.seed(seed)
        first = checks.whole("first_realization", first_realization, 0)
        self._tuned = chosen.needs_noise_power or isinstance(chosen, UserScheme)
        self._sweeps = sweep_db is not None
        power = self._noise_power(snr_db)
        powers = _noise_powers(sweep_db) if self._sweeps else []
        inputs = [SAMPLE.itemsize, channel_state(*shape).itemsize]
        super().__init__("miso_link", inputs, [len(powers) * _RATE.itemsize or SAMPLE.itemsize])

        def chain(design_noise: float) -> PrecoderWorker:
            recipe = chosen.recipe(shape[1], eq_length, None, design_noise, rate_backoff)
            designer = Designer(recipe, None, shape, pulses=True)
            worker = PrecoderWorker("miso_link", designer, framing, first, seed)
            self.connect(self, worker.inlets[0].block, worker)
            self.connect((self, 1), (worker, 1))
            return worker

        if self._sweeps:
            # Taps that ignore the noise are filtered once for all SNRs.
            groups = [[each] for each in powers] if self._tuned else [powers]
            chains = [chain(group[0]) for group in groups]
            self._count(chains, [SnrSweep(group, points, seed, first) for group in groups])
        else:
            chains = [chain(power)]
            self.connect(chains[0], self)
        self._worker = chains[0]
        self._worker.noise_power = power
        self.message_port_register_hier_out("pulse")
        self.msg_connect(self._worker, "pulse", self, "pulse")

    def set_snr_db(self, snr_db: float) -> None:
        """Change the noise at once, to `snr_db` in dB, and the design from the next burst."""
        power, worker = self._noise_power(snr_db), self._worker
        if self._tuned and not self._sweeps and power != worker.recipe.noise_power:
            worker.redesign(recipe=worker.recipe.with_noise_power(power))
        worker.noise_power = power

    def _noise_power(self, snr_db: float) -> float:
        if isinstance(snr_db, float) and snr_db == math.inf:
            return 0.0
        if self._sweeps:
            raise ValueError("snr_db must not go with sweep_db, which sets the SNRs")
        return noise_power(snr_db)

    def _count(self, chains: list[PrecoderWorker], sweeps: list[SnrSweep]) -> None:
        output = self
        if len(sweeps) > 1:
            output = blocks.streams_to_vector(_RATE.itemsize, len(sweeps))
            self.connect(output, self)
        for port, (chain, sweep) in enumerate(zip(chains, sweeps, strict=True)):
            self.connect(chain, sweep, (output, port))
            self.connect(self, (sweep, 1))


def _noise_powers(sweep_db: Any) -> list[float]:
    snrs = checks.numbers_array("sweep_db", sweep_db)
    if snrs.ndim != 1 or len(snrs) == 0:
        raise ValueError(f"sweep_db must be a sequence of one or more SNRs, not {sweep_db!r}")
    return [noise_power(checks.snr_db(snr, "sweep_db")) for snr in snrs.tolist()]
