"""Opens USRP radios for a transmitter and a receiver, and refuses what they cannot do."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from gnuradio import blocks, gr

from ..core import checks
from ..core.missing import import_uhd
from ..radio.burst import BurstFormat, checked_format
from .runtime import uhd_messages

_B210_MASTER_CLOCKS = {1: 61.44e6, 2: 30.72e6}  # the highest, by channel count
# A B210's channels share one oscillator; UHD supports no timed tuning on the others.
_NO_TIMED_TUNING = ("B210", "X410", "X440")
_TUNING_LEAD = 0.1
_LOCK_TIME = 0.02
_REFERENCE_LOCK_TIME = 2.0
# A B210's own 16 frames last 1.6 ms at 10 MS/s on two channels, less than a host's hiccup.
_QUEUES, _FRAMES = ("num_recv_frames", "num_send_frames"), 256
_VERBS = {"tx": "transmit", "rx": "receive"}
_UHD_ERRORS = (RuntimeError, LookupError, ValueError)
# Far below the clock offset that the receiver follows, and above any synthesizer's step.
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class UsrpRadio:
    """A tuned uhd.usrp_sink and uhd.usrp_source. `notes` says what was chosen for the user."""

    sink: Any
    source: Any
    frequency: float
    notes: tuple[str, ...]
    bystander: bool = False

    def connect(self, top_block: Any, transmitter: Any, receiver: Any) -> None:
        """Wire the samples and the sink's events. The estimate message is left to the caller."""
        for antenna in range(_channel_count(self.sink)):
            top_block.connect((transmitter, antenna), (self.sink, antenna))
        top_block.msg_connect(self.sink, "async_msgs", transmitter, "async_msgs")
        heard = 2 if self.bystander else 1
        for channel in range(heard):
            top_block.connect((self.source, channel), (receiver, channel))
        for spare in range(heard, _channel_count(self.source)):
            top_block.connect((self.source, spare), blocks.null_sink(gr.sizeof_gr_complex))


def open_usrp(
    format: BurstFormat,
    device: str,
    frequency: float,
    rx_device: str | None = None,
    tx_gain: float | None = None,
    rx_gain: float | None = None,
    *,
    tx_antenna: str | None = None,
    rx_antenna: str | None = None,
    tx_subdev: str | None = None,
    rx_subdev: str | None = None,
    clock_source: str | None = None,
    time_source: str | None = None,
    lo_offset: float = 0.0,
    bystander: bool = False,
) -> UsrpRadio:
    """Open and tune the radios. Nothing is sent until a flowgraph runs.

    device: UHD address of the transmitter, such as "type=b200"; it also receives, unless
        `rx_device` names another radio.
    frequency: carrier, in Hz.
    tx_gain, rx_gain: in dB. None is the lowest transmit gain, and the middle receive gain.
    tx_antenna, rx_antenna: the port of every channel. None is the driver's, or RX2 to receive.
    tx_subdev, rx_subdev: UHD's subdevice specification, such as "A:A A:B".
    clock_source, time_source: such as "external", for each radio whose address names none.
    lo_offset: Hz from the carrier to the oscillators, which moves their leakage out of the band.
    bystander: also open a second receive channel, for the receiver's input 1.

    Raises ValueError for a radio that is absent, or lacks what is asked of it.
    """
    format = checked_format(format)
    frequency = checks.positive("frequency", frequency)
    lo_offset = checks.real("lo_offset", lo_offset)
    tx_gain = None if tx_gain is None else checks.real("tx_gain", tx_gain)
    rx_gain = None if rx_gain is None else checks.real("rx_gain", rx_gain)
    _check_address("device", device)
    if rx_device is not None:
        _check_address("rx_device", rx_device)

    notes = []
    sender = _open("tx", device, format.antennas, tx_subdev)
    shared = rx_device is None or _fields(rx_device) == _fields(device)
    receivers = 2 if bystander else 1
    if shared and sender.is_b210 and receivers != format.antennas:
        if bystander:
            raise ValueError("a B210 cannot run 1 TX with 2 RX: a bystander needs 2 antennas")
        notes.append("A B210 cannot run 2 TX with 1 RX: both RX are open, and the first is used.")
        receivers = 2
    listener = _open("rx", rx_device or device, receivers, rx_subdev)

    for side, address in [(sender, device), (listener, rx_device or device)][: 2 - shared]:
        named = _fields(address)
        side.set_source("clock", named.get("clock_source", clock_source))
        side.set_source("time", named.get("time_source", time_source))
        side.set_master_clock(format.sample_rate, "master_clock_rate" in named)
        if side.block.get_num_mboards() > 1:
            side.block.set_time_unknown_pps(import_uhd().time_spec(0.0))
    for side in (sender, listener):
        side.set_rate(format.sample_rate)
    # The gain goes down before the carrier moves, and is set after: its range follows the band.
    sender.set_gain(sender.gain_range()[0])
    for side in (sender, listener):
        side.tune(frequency, lo_offset)
    sender.set_antenna(tx_antenna)
    listener.set_antenna(rx_antenna, "RX2")
    notes += _set_gains(sender, listener, tx_gain, rx_gain)
    tuned = sender.block.get_center_freq(0)
    return UsrpRadio(sender.block, listener.block, tuned, tuple(notes), bool(bystander))


def tune_together(block: Any, frequency: float, lo_offset: float = 0.0) -> None:
    """Tune all channels of a USRP block, at one instant where that makes their phases repeat."""
    uhd, channels = import_uhd(), _channel_count(block)
    timed = channels > 1 and _model(block).upper() not in _NO_TIMED_TUNING
    if timed:
        try:
            block.set_command_time(block.get_time_now() + uhd.time_spec(_TUNING_LEAD))
        except (RuntimeError, ValueError):
            # A LimeSDR refuses. The sounding measures whatever phases result.
            timed = False
    request = uhd.tune_request(frequency, lo_offset) if lo_offset else frequency
    try:
        for channel in range(channels):
            block.set_center_freq(request, channel)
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


class Side:
    """The transmit ("tx") or the receive ("rx") channels of one device, as a gr-uhd block."""

    def __init__(self, way: str, block: Any) -> None:
        self._way, self._verb, self.block = way, _VERBS[way], block
        self._channels, self._model = _channel_count(block), _model(block)
        self.is_b210 = self._model == "B210"
        if way == "rx":
            # A read that times out, as before a timed start, would park the source for 250 ms.
            block.set_blkd_input_timer_value(1)

    def set_source(self, kind: str, source: str | None) -> None:
        """`kind` is "clock" or "time"."""
        if source is None:
            return
        for board in range(self.block.get_num_mboards()):
            offered = getattr(self.block, f"get_{kind}_sources")(board)
            self._check_offered(f"{kind}_source", source, offered)
            getattr(self.block, f"set_{kind}_source")(source, board)
            if kind == "clock" and not self._locks(board):
                raise ValueError(
                    f"clock_source: the {self._model} does not lock to its {source} reference"
                )

    def set_master_clock(self, rate: float, is_given: bool = False) -> None:
        """Only a B210's is chosen here, unless the user's `is_given`, which is then checked."""
        if not self.is_b210:
            return
        highest = _B210_MASTER_CLOCKS[self._channels]
        limit = f"on a B210 with {self._channels} {self._verb} channel" + "s" * (self._channels > 1)
        if rate > highest:
            raise ValueError(
                f"sample_rate must be at most {highest / 1e6:g} MS/s {limit}, not {rate / 1e6:g}"
            )
        if not is_given:
            self.block.set_clock_rate(b210_master_clock(rate, self._channels))
        elif self.block.get_clock_rate() > highest * (1 + _TOLERANCE):
            raise ValueError(f"master_clock_rate must be at most {highest / 1e6:g} MHz {limit}")

    def master_clock_suits(self, rate: float) -> bool:
        """Whether a B210 can keep the one that it has: an even multiple, within the limit."""
        clock = self.block.get_clock_rate()
        is_even = math.isclose(clock, 2 * rate * round(clock / rate / 2), rel_tol=_TOLERANCE)
        return is_even and clock <= _B210_MASTER_CLOCKS.get(self._channels, 0)

    def set_rate(self, rate: float) -> None:
        self.block.set_samp_rate(rate)
        check_sample_rate(self.block, rate)

    def tune(self, frequency: float, lo_offset: float) -> None:
        span = self.block.get_freq_range(0)
        if not span.start() <= frequency <= span.stop():
            raise ValueError(
                f"frequency must be from {span.start() / 1e6:g} to {span.stop() / 1e6:g} MHz for "
                f"the {self._model} to {self._verb}, not {frequency / 1e6:g} MHz"
            )
        tune_together(self.block, frequency, lo_offset)
        for channel in range(self._channels):
            actual = self.block.get_center_freq(channel)
            if not math.isclose(actual, frequency, rel_tol=_TOLERANCE):
                raise ValueError(
                    f"{'lo_offset' if lo_offset else 'frequency'}: the {self._model}'s "
                    f"{self._verb} channel {channel} tuned to {actual / 1e6:.9g} MHz, not "
                    f"{frequency / 1e6:.9g} MHz"
                )
        if lo_offset and self.is_b210:
            # Beyond this, the signal would wrap around in the converters' band.
            widest = (self.block.get_clock_rate() - self.block.get_samp_rate()) / 2
            if abs(lo_offset) > widest:
                raise ValueError(
                    f"lo_offset must be within {widest / 1e6:g} MHz on a B210 at this sample rate "
                    f"and master clock, not {lo_offset / 1e6:g}"
                )

    def gain_range(self) -> tuple[float, float]:
        span = self.block.get_gain_range(0)
        return span.start(), span.stop()

    def set_gain(self, gain: float) -> None:
        low, high = self.gain_range()
        if not low <= gain <= high:
            raise ValueError(
                f"{self._way}_gain must be from {low:g} to {high:g} dB on the {self._model}, "
                f"not {gain:g}"
            )
        for channel in range(self._channels):
            self.block.set_gain(gain, channel)

    def set_antenna(self, name: str | None, preferred: str | None = None) -> None:
        for channel in range(self._channels):
            offered = self.block.get_antennas(channel)
            if name is not None:
                self._check_offered(f"{self._way}_antenna", name, offered)
            if (name or preferred) in offered:
                self.block.set_antenna(name or preferred, channel)

    def _check_offered(self, name: str, value: str, offered: list[str]) -> None:
        if value not in offered:
            rule = f"must be one of {', '.join(offered)}" if offered else "cannot be chosen"
            raise ValueError(f"{name} {rule} on the {self._model}; not {value!r}")

    def _locks(self, board: int) -> bool:
        if "ref_locked" not in self.block.get_mboard_sensor_names(board):
            return True
        # A B210 reports no lock on its own oscillator.
        if self.block.get_clock_source(board) == "internal":
            return True
        deadline = time.monotonic() + _REFERENCE_LOCK_TIME
        while not self.block.get_mboard_sensor("ref_locked", board).to_bool():
            if time.monotonic() > deadline:
                return False
            time.sleep(_LOCK_TIME)
        return True


def _open(way: str, address: str, channels: int, subdev: str | None) -> Side:
    try:
        block = _block(way, address, channels)
    except _UHD_ERRORS as error:
        reason = " ".join(str(error).split())
        if channels > 1 and "No devices found" not in reason:
            with suppress(RuntimeError, LookupError):
                _check_channels(way, address, _block(way, address, 1), channels)
        raise ValueError(f"cannot open {address!r} to {_VERBS[way]}: {reason}") from None
    if subdev is not None:
        _set_subdev(f"{way}_subdev", block, subdev)
    _check_channels(way, address, block, channels)
    return Side(way, block)


def _block(way: str, address: str, channels: int) -> Any:
    uhd = import_uhd()
    stream = uhd.stream_args(cpu_format="fc32", channels=list(range(channels)))
    if way == "tx":
        return uhd.usrp_sink(_with_deep_queues(address), stream, str(uhd_messages.LENGTH))
    # With several channels, gr-uhd itself starts the stream at a time just ahead.
    return uhd.usrp_source(_with_deep_queues(address), stream)


def _with_deep_queues(address: str) -> str:
    named = _fields(address)
    # SoapySDR hands them to its driver, which ignores what it does not know.
    if named["type"] not in ("b200", "soapy"):
        return address
    return ",".join([address, *(f"{key}={_FRAMES}" for key in _QUEUES if key not in named)])


def _set_subdev(name: str, block: Any, subdev: str) -> None:
    for board in range(block.get_num_mboards()):
        try:
            block.set_subdev_spec(subdev, board)
        except _UHD_ERRORS as error:
            raise ValueError(f"{name}: {' '.join(str(error).split())}") from None
        # A SoapySDR radio ignores it without a word. "A" stands for slot A's only front end.
        taken, asked = block.get_subdev_spec(board).split(), subdev.split()
        if len(taken) != len(asked) or not all(map(str.startswith, taken, asked)):
            raise ValueError(
                f"{name}: the {_model(block)} keeps {' '.join(taken)!r}, not {subdev!r}"
            )


def _check_channels(way: str, address: str, block: Any, needed: int) -> None:
    boards = range(block.get_num_mboards())
    present = sum(len(block.get_subdev_spec(board).split()) for board in boards)
    if present < needed:
        raise ValueError(
            f"{'antennas: ' if way == 'tx' else ''}{address!r} has {present} {_VERBS[way]} "
            f"channel{'' if present == 1 else 's'}, and this link needs {needed}"
        ) from None


def _set_gains(
    sender: Side, listener: Side, tx_gain: float | None, rx_gain: float | None
) -> list[str]:
    """Returns notes on those that were left to it."""
    notes = []
    if tx_gain is None:
        tx_gain = sender.gain_range()[0]
        notes.append(f"The transmit gain is the lowest, {tx_gain:g} dB.")
    if rx_gain is None:
        rx_gain = round(sum(listener.gain_range()) / 2)
        notes.append(f"The receive gain is the middle of its range, {rx_gain:g} dB.")
    listener.set_gain(rx_gain)
    sender.set_gain(tx_gain)
    return notes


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
