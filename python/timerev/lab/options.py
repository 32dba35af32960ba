"""The description of a link's run, checked when it is made."""

from dataclasses import asdict, dataclass, fields
from typing import Any

from ..core import checks
from ..core.profiles import MODELS
from ..files.channels import ReadOptions, locate, read
from ..radio.burst import BurstFormat
from ..radio.schedule import LONGEST_LEAD, SHORTEST_LEAD
from ..radio.sender import checked_schemes
from ..radio.virtual.impairments import Impairments
from ..sweep.study import Study, resolve_eq_length, scheme_word

VIRTUAL_SECONDS, DEVICE_SECONDS = 2.0, 10.0
FORMAT_FIELDS = tuple(field.name for field in fields(BurstFormat))
_LOWEST_RATE = 1e3
# The sample rate here is the radio's.
_FILE_ONLY = tuple(field.name for field in fields(ReadOptions) if field.name != "sample_rate")
_VIRTUAL_ONLY = ("snr", "channel", "tap_spacing", "coherence", "impairments", *_FILE_ONLY)
# The keywords of `open_usrp`.
_RADIO_SETTINGS = (
    *("rx_device", "tx_gain", "rx_gain", "tx_antenna", "rx_antenna", "tx_subdev", "rx_subdev"),
    *("clock_source", "time_source", "lo_offset"),
)
_DEVICE_ONLY = (*_RADIO_SETTINGS, "lead", "timing")
_TIMINGS = ("timed", "untimed")


@dataclass(frozen=True)
class LinkOptions:
    """The options of `timerev link`. None is the default, which is filled in where it is known.

    With `decode`, the burst format's fields stay as given, since the recording may hold them.
    """

    scheme: Any = None
    eq_length: Any = None
    antennas: Any = None
    modulation: Any = None
    symbols: Any = None
    cir_length: Any = None
    sample_rate: Any = None
    samples_per_symbol: Any = None
    rolloff: Any = None
    backoff_db: Any = None
    seed: Any = None
    sounding_period: Any = None
    duration: Any = None
    bursts: Any = None
    frequency: Any = None
    snr: Any = None
    channel: Any = None
    tap_spacing: Any = None
    coherence: Any = None
    impairments: Any = None
    device: Any = None
    rx_device: Any = None
    tx_gain: Any = None
    rx_gain: Any = None
    decode: Any = None
    variable: Any = None
    columns: Any = None
    axes: Any = None
    domain: Any = None
    dc: Any = None
    rx: Any = None
    normalize: Any = None
    trim: Any = None
    send: Any = None
    receive: Any = None
    bystander: Any = None
    tx_antenna: Any = None
    rx_antenna: Any = None
    tx_subdev: Any = None
    rx_subdev: Any = None
    clock_source: Any = None
    time_source: Any = None
    lo_offset: Any = None
    lead: Any = None
    timing: Any = None

    def __post_init__(self) -> None:
        self._set(**{name: str(path) for name, path in self._given(("send", "receive")).items()})
        if self.decode is not None:
            used = (*FORMAT_FIELDS, "decode", "receive")
            unused = [name for name in vars(self) if name not in used]
            self._refuse(unused, "does not go with --decode, which only reads a recording")
            self._set(decode=str(self.decode))
            return
        if self.send is None:
            self._refuse(["receive"], "needs --send, or --decode with a recording of one")
        if self.device is None:
            self._refuse(_DEVICE_ONLY, "needs --device")
            self._check_virtual_radio()
        else:
            self._refuse(
                _VIRTUAL_ONLY, "describes the virtual radio, and does not go with --device"
            )
            if self.frequency is None:
                raise ValueError(
                    "--device needs --frequency, in Hz: choose one on which you may transmit"
                )
            if self.lead is not None:
                checks.real("lead", self.lead, SHORTEST_LEAD, LONGEST_LEAD)
            if self.timing is not None:
                checks.choice("timing", self.timing, _TIMINGS)
        self._set(frequency=checks.positive("frequency", _or(self.frequency, 2.4e9)))
        self._set(bystander=checks.flag("bystander", _or(self.bystander, False)))
        self._set(**asdict(self.format()))
        if self.sample_rate < _LOWEST_RATE:
            raise ValueError(f"--sample-rate is in Hz, such as 10e6; not {self.sample_rate:g}")
        # A device knows its own range, which may reach down to baseband.
        if self.device is None and self.frequency < self.sample_rate / 2:
            raise ValueError(
                "--frequency is in Hz, such as 915e6, and at least half the sample rate; "
                f"not {self.frequency:g}"
            )
        self._check_schemes()
        self._check_times()

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "LinkOptions":
        checks.choice("a link's command", config.get("command"), ["link"])
        values = {name: value for name, value in config.items() if name != "command"}
        for name in values:
            checks.choice("a link's key", name, [field.name for field in fields(cls)])
        return cls(**values)

    def config(self) -> dict[str, Any]:
        """Plain values for a result file; `from_config` gives these options back."""
        values = {name: value for name, value in vars(self).items() if value is not None}
        if self.impairments:
            values["impairments"] = asdict(self.impairments)
        if self.scheme:
            values["scheme"] = [scheme_word(scheme) for scheme in self.scheme]
        listed = {name: list(value) for name, value in values.items() if isinstance(value, tuple)}
        return {"command": "link", **values, **listed}

    @property
    def payload(self) -> str:
        return "packets" if self.send else "test"

    def format_fields(self) -> dict[str, Any]:
        return self._given(FORMAT_FIELDS)

    def radio_settings(self) -> dict[str, Any]:
        return self._given(_RADIO_SETTINGS)

    def format(self) -> BurstFormat:
        return BurstFormat(**self.format_fields())

    def eq_lengths(self) -> dict[str, int | None]:
        """Each scheme's equalizer length."""
        length = self.cir_length
        return {
            each.name: each.recipe(length, self.eq_length, None, 1.0).eq_length
            for each in self.scheme
        }

    def multipath(self) -> Any:
        """A model's name, or a file's channels."""
        if self.channel in MODELS:
            return self.channel
        if not locate(self.channel):
            raise ValueError(
                f"channel must be one of {', '.join(MODELS)} or a file; not {self.channel!r}"
            )
        # Paths keep their true delays if they are sampled as their taps will be played.
        rate = 1e9 / self.tap_spacing if self.tap_spacing else self.format().symbol_rate
        return read(self.channel, ReadOptions(**self._given(_FILE_ONLY)), path_rate=rate)

    def _check_virtual_radio(self) -> None:
        study = Study(channel=_or(self.channel, "model2"), snr=_or(self.snr, 20))
        self._set(channel=study.channel[0], snr=study.snr)
        self._set(impairments=_impairments(_or(self.impairments, ())))
        if self.tap_spacing is not None:
            self._set(tap_spacing=checks.positive("tap_spacing", self.tap_spacing))
        if self.coherence is not None:
            self._set(coherence=checks.real("coherence", self.coherence, 0))
        if self.channel in MODELS:
            self._refuse(_FILE_ONLY, "must go with a channel file, not with a model")
        else:
            antennas = self.multipath().antennas
            if self.antennas not in (None, antennas):
                raise ValueError(f"antennas must match {self.channel}, which has {antennas}")
            self._set(antennas=antennas)

    def _check_schemes(self) -> None:
        usual = "mmse" if self.send else ("tr", "etr")
        study = Study(scheme=_or(self.scheme, usual), eq_length=self.eq_length)
        checked_schemes(study.scheme)
        eq_length = resolve_eq_length(study.eq_length[0], self.cir_length)
        if eq_length is not None and not any(scheme.eq_length for scheme in study.scheme):
            raise ValueError("--eq-length must go with a scheme that has an equalizer")
        self._set(scheme=study.scheme, eq_length=eq_length)
        self.eq_lengths()

    def _check_times(self) -> None:
        seconds = VIRTUAL_SECONDS if self.device is None else DEVICE_SECONDS
        if self.send:
            seconds = 0.0
            if len(self.snr or ()) > 1:
                raise ValueError("--send takes only one --snr")
        if self.bursts is not None:
            self._set(bursts=checks.whole("bursts", self.bursts, 1))
            seconds = 0.0
        period = checks.real("sounding_period", _or(self.sounding_period, 0.1), 1e-6)
        duration = checks.real("duration", _or(self.duration, seconds), 0)
        self._set(sounding_period=period, duration=duration)
        if not duration and not self.bursts and len(self.snr or ()) > 1:
            raise ValueError("--duration 0 runs until Ctrl-C, so it takes only one --snr")

    def _given(self, names: Any) -> dict[str, Any]:
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def _refuse(self, names: Any, reason: str) -> None:
        for name in self._given(names):
            flag = "no-trim" if name == "trim" else name.replace("_", "-")
            raise ValueError(f"--{flag} {reason}")

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)


def _or(value: Any, default: Any) -> Any:
    return default if value is None else value


def _impairments(given: Any) -> Impairments:
    """From its fields, or from words such as "none" and "clock_ppm=5"."""
    if isinstance(given, Impairments):
        return given
    if isinstance(given, dict):
        return Impairments(**given)
    values: dict[str, Any] = {}
    for word in given:
        if word == "none":
            continue
        name, _, text = word.partition("=")
        checks.choice("an impairment", name, [field.name for field in fields(Impairments)])
        try:
            values[name] = float(text)
        except ValueError:
            raise ValueError(f"an impairment must be NAME=NUMBER or none, not {word!r}") from None
    if "clipping" in values:
        values["clipping"] = bool(checks.whole("clipping", values["clipping"], 0, 1))
    return Impairments.none(**values) if "none" in given else Impairments(**values)
