"""What to type to use a recommendation. File names are quoted for the shell or for Python."""

from pathlib import Path

from ..core.channels import noise_power
from ..core.text import shell_word
from ..core.user_scheme import UserScheme
from ..sweep.study import Study, scheme_word
from .result import Analysis

# The options that decide which channels a study sees.
_CHANNEL_OPTIONS = (
    *("tap_spacing", "bandwidth", "k_factor", "correlation", "antennas", "realizations", "seed"),
    *("variable", "columns", "axes", "domain", "dc", "sample_rate", "rx", "normalize"),
)


def ber_command(analysis: Analysis) -> str:
    """The command that gives the recommended row's error rate again."""
    config, usual, name = analysis.study.config(), Study().config(), analysis.source.name
    options = {
        "channel": f"./{name}" if name.startswith("-") else name,
        **{key: config[key] for key in _CHANNEL_OPTIONS if config[key] != usual[key]},
        **_settings(analysis),
        **{key: config[key] for key in ("modulation", "snr", "engine")},
    }
    words = ["timerev", "ber"]
    for key, value in options.items():
        flag, text = "--" + key.replace("_", "-"), _text(value)
        takes_for_flag = text.startswith("-") and not text[1:2].isdigit()
        words += [f"{flag}={text}"] if takes_for_flag else [flag, text]
    return " ".join(map(shell_word, words + ["--no-trim"] * (not analysis.study.trim)))


def imports(analysis: Analysis) -> list[str]:
    """The Python that `block_call` needs first, if it has a user's function."""
    scheme = analysis.recommended.scheme
    if not isinstance(scheme, UserScheme):
        return []
    place, _, name = scheme.origin.rpartition(":")
    name, file = name.partition(".")[0], Path(place)
    if file.suffix != ".py":
        return [f"from {place} import {name}"]
    path = f"sys.path.insert(0, {str(file.parent)!r})"
    if file.stem.isidentifier():
        return [f"import sys; {path}; from {file.stem} import {name}"]
    return [f"import runpy, sys; {path}; {name} = runpy.run_path({place!r})[{name!r}]"]


def block_call(analysis: Analysis) -> str:
    scheme = analysis.recommended.scheme
    settings = {name: repr(value) for name, value in _settings(analysis).items()}
    if isinstance(scheme, UserScheme):
        settings["scheme"] = scheme.origin.rpartition(":")[2]
    if scheme.needs_noise_power or isinstance(scheme, UserScheme):
        settings["noise_power"] = repr(float(f"{noise_power(analysis.study.snr[0]):.6g}"))
    return f"timerev.precoder(cir, {', '.join(f'{k}={v}' for k, v in settings.items())})"


def taps_field(path: Path) -> str:
    """For the Taps field of antenna 0's FIR filter in GNU Radio Companion."""
    return f"numpy.load({str(path.resolve())!r})['taps'][0]"


def _settings(analysis: Analysis) -> dict[str, object]:
    row = analysis.recommended
    equalizer = {"eq_length": row.link.eq_length, "delay": row.delay} if row.link.eq_length else {}
    backoff = {"rate_backoff": row.rate_backoff} if row.scheme.backs_off else {}
    return {"scheme": scheme_word(row.scheme), **equalizer, **backoff}


def _text(value: object) -> str:
    if isinstance(value, list):
        (value,) = value
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
