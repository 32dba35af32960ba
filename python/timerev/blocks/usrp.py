"""Opens USRP radios for a transmitter and a receiver, and refuses what they cannot do."""

import math
import time
from dataclasses import dataclass
from typing import Any

from gnuradio import blocks, gr, uhd

from ..core import checks
from ..radio.burst import BurstFormat, checked_format
from .runtime import uhd_messages

_B210_MASTER_CLOCKS = {1: 61.44e6, 2: 30.72e6}  # the highest, by channel count
# A B210's channels share one oscillator; UHD supports no timed tuning on the others.
_NO_TIMED_TUNING = ("B210", "X410", "X440")
_TUNING_LEAD = 0.1
_LOCK_TIME = 0.02
# Far below the clock offset that the receiver follows, and above any synthesizer's step.
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class UsrpRadio:
    """A tuned uhd.usrp_sink and uhd.usrp_source. `notes` says what was chosen for the user."""

    sink: Any
    source: Any
    frequency: float
    notes: tuple[str, ...]

    def connect(self, top_block: Any, transmitter: Any, receiver: Any) -> None:
        """Wire the samples and the sink's events. The estimate message is left to the caller."""
        for antenna in range(_channel_count(self.sink)):
            top_block.connect((transmitter, antenna), (self.sink, antenna))
        top_block.msg_connect(self.sink, "async_msgs", transmitter, "async_msgs")
        top_block.connect((self.source, 0), (receiver, 0))
        for spare in range(1, _channel_count(self.source)):
            top_block.connect((self.source, spare), blocks.null_sink(gr.sizeof_gr_complex))


def open_usrp(
    format: BurstFormat,
    device: str,
    frequency: float,
    rx_device: str | None = None,
    tx_gain: float | None = None,
    rx_gain: float | None = None,
) -> UsrpRadio:
    """Open and tune the radios. Nothing is sent until a flowgraph runs.

    device: UHD address of the transmitter, such as "type=b200"; it also receives, unless
        `rx_device` names another radio.
    frequency: carrier, in Hz.
    tx_gain, rx_gain: in dB. None is the lowest transmit gain, and the middle receive gain.

    Raises ValueError for a radio that is absent, or lacks the channels, rate, frequency or gain.
    """
    format = checked_format(format)
    frequency = checks.positive("frequency", frequency)
    tx_gain = None if tx_gain is None else checks.real("tx_gain", tx_gain)
    rx_gain = None if rx_gain is None else checks.real("rx_gain", rx_gain)
    _check_address("device", device)
    if rx_device is not None:
        _check_address("rx_device", rx_device)

    notes = []
    sender = _Side("transmit", device, format.antennas)
    shared = rx_device is None or _fields(rx_device) == _fields(device)
    both_receivers = shared and sender.is_b210 and format.antennas == 2
    if both_receivers:
        notes.append("A B210 cannot run 2 TX with 1 RX: both RX are open, and RF A's is used.")
    listener = _Side("receive", rx_device or device, 2 if both_receivers else 1)

    for side in (sender,) if shared else (sender, listener):
        side.prepare_clocks(format.sample_rate)
    for side in (sender, listener):
        side.set_rate(format.sample_rate)
    # The gain goes down before the carrier moves, and is set after: its range follows the band.
    sender.set_gain("tx_gain", sender.gain_range()[0])
    for side in (sender, listener):
        side.tune(frequency)
    if tx_gain is None:
        tx_gain = sender.gain_range()[0]
        notes.append(f"The transmit gain is the lowest, {tx_gain:g} dB.")
    if rx_gain is None:
        rx_gain = round(sum(listener.gain_range()) / 2)
        notes.append(f"The receive gain is the middle of its range, {rx_gain:g} dB.")
    listener.set_gain("rx_gain", rx_gain)
    sender.set_gain("tx_gain", tx_gain)
    listener.choose_antenna("RX2")
    return UsrpRadio(sender.block, listener.block, sender.block.get_center_freq(0), tuple(notes))


def tune_together(block: Any, frequency: float) -> None:
    """Tune all channels of a USRP block, at one instant where that makes their phases repeat."""
    channels = _channel_count(block)
    timed = channels > 1 and _model(block).upper() not in _NO_TIMED_TUNING
    if timed:
        block.set_command_time(block.get_time_now() + uhd.time_spec(_TUNING_LEAD))
    try:
        for channel in range(channels):
            block.set_center_freq(frequency, channel)
    finally:
        if timed:
            block.clear_command_time()
    time.sleep(_TUNING_LEAD * timed + _LOCK_TIME)


def check_sample_rate(block: Any, sample_rate: float) -> None:
    """Raise ValueError if a USRP block runs at another rate: UHD takes the nearest it can do."""
    actual = block.get_samp_rate()
    if not math.isclose(actual, sample_rate, rel_tol=_TOLERANCE):
        raise ValueError(
            f"sample_rate: the {_model(block)} cannot run at {sample_rate / 1e6:.9g} MS/s; the "
            f"nearest is {actual / 1e6:.9g} MS/s, with its master clock at "
            f"{block.get_clock_rate() / 1e6:.9g} MHz"
        )


class _Side:
    """The transmit or the receive channels of one device."""

    def __init__(self, verb: str, address: str, channels: int) -> None:
        self._verb, self._address, self._channels = verb, address, channels
        try:
            self.block = self._open(channels)
        except (RuntimeError, LookupError, ValueError) as error:
            reason = " ".join(str(error).split())
            if channels > 1 and "No devices found" not in reason:
                self._check_channels_with_one_open()
            raise ValueError(f"cannot open {address!r} to {verb}: {reason}") from None
        self._check_channels(self.block)
        self._model = _model(self.block)
        self.is_b210 = self._model == "B210"

    def prepare_clocks(self, rate: float) -> None:
        if self.is_b210:
            self._set_b210_master_clock(rate)
        if self.block.get_num_mboards() > 1:
            self.block.set_time_unknown_pps(uhd.time_spec(0.0))

    def set_rate(self, rate: float) -> None:
        self.block.set_samp_rate(rate)
        check_sample_rate(self.block, rate)

    def tune(self, frequency: float) -> None:
        span = self.block.get_freq_range(0)
        if not span.start() <= frequency <= span.stop():
            raise ValueError(
                f"frequency must be from {span.start() / 1e6:g} to {span.stop() / 1e6:g} MHz for "
                f"the {self._model} to {self._verb}, not {frequency / 1e6:g} MHz"
            )
        tune_together(self.block, frequency)
        for channel in range(self._channels):
            actual = self.block.get_center_freq(channel)
            if not math.isclose(actual, frequency, rel_tol=_TOLERANCE):
                raise ValueError(
                    f"frequency: the {self._model}'s {self._verb} channel {channel} tuned to "
                    f"{actual / 1e6:.9g} MHz, not {frequency / 1e6:.9g} MHz"
                )

    def gain_range(self) -> tuple[float, float]:
        span = self.block.get_gain_range(0)
        return span.start(), span.stop()

    def set_gain(self, name: str, gain: float) -> None:
        low, high = self.gain_range()
        if not low <= gain <= high:
            raise ValueError(
                f"{name} must be from {low:g} to {high:g} dB on the {self._model}, not {gain:g}"
            )
        for channel in range(self._channels):
            self.block.set_gain(gain, channel)

    def choose_antenna(self, name: str) -> None:
        for channel in range(self._channels):
            if name in self.block.get_antennas(channel):
                self.block.set_antenna(name, channel)

    def _open(self, channels: int) -> Any:
        stream = uhd.stream_args(cpu_format="fc32", channels=list(range(channels)))
        if self._verb == "transmit":
            return uhd.usrp_sink(self._address, stream, str(uhd_messages.LENGTH))
        # With several channels, gr-uhd itself starts the stream at a time just ahead.
        return uhd.usrp_source(self._address, stream)

    def _check_channels_with_one_open(self) -> None:
        try:
            block = self._open(1)
        except (RuntimeError, LookupError, ValueError):
            return
        self._check_channels(block)

    def _check_channels(self, block: Any) -> None:
        boards = range(block.get_num_mboards())
        present = sum(len(block.get_subdev_spec(board).split()) for board in boards)
        if present < self._channels:
            raise ValueError(
                f"antennas: {self._address!r} has {present} {self._verb} "
                f"channel{'' if present == 1 else 's'}, and this link needs {self._channels}"
            ) from None

    def _set_b210_master_clock(self, rate: float) -> None:
        highest = _B210_MASTER_CLOCKS[self._channels]
        limit = f"on a B210 with {self._channels} {self._verb} channel" + "s" * (self._channels > 1)
        if rate > highest:
            raise ValueError(
                f"sample_rate must be at most {highest / 1e6:g} MS/s {limit}, not {rate / 1e6:g}"
            )
        if "master_clock_rate" not in _fields(self._address):
            self.block.set_clock_rate(b210_master_clock(rate, self._channels))
        elif self.block.get_clock_rate() > highest * (1 + _TOLERANCE):
            raise ValueError(f"master_clock_rate must be at most {highest / 1e6:g} MHz {limit}")


def b210_master_clock(sample_rate: float, channels: int = 2) -> float:
    """The fastest clock a power of two above the rate; odd ratios bypass the half-band filters."""
    doublings = math.floor(math.log2(_B210_MASTER_CLOCKS[channels] / sample_rate))
    return sample_rate * 2 ** min(max(doublings, 0), 8)


def _model(block: Any) -> str:
    return block.get_usrp_info(0)["mboard_id"]


def _channel_count(block: Any) -> int:
    return max(block.input_signature().min_streams(), block.output_signature().min_streams())


def _fields(address: str) -> dict[str, str]:
    pairs = (field.partition("=") for field in address.split(",") if field.strip())
    return {key.strip(): value.strip() for key, _, value in pairs}


def _check_address(name: str, address: Any) -> None:
    if not isinstance(address, str):
        raise TypeError(f"{name} must be a UHD address such as 'type=b200', not {address!r}")
    # Without a type, UHD searches the network and takes the first radio that answers.
    if not _fields(address).get("type"):
        raise ValueError(
            f"{name} must name a type, as in 'type=b200' or 'type=x300,addr=192.168.40.2'; "
            f"not {address!r}"
        )
