"""What a column holds, from its name in a header or from `--columns`."""

import re
from dataclasses import dataclass

from ..raw import SCALES

UNITS = {*SCALES["delay"], *SCALES["frequency"], "db", "dbm", "deg", "rad", "°", "v", "-", ""}
VALUES = ("complex", "re", "im", "mag", "db", "power", "deg", "rad", "phase")
KEYS = {"realization": "realizations", "antenna": "antennas", "rx": "rx"}
POSITIONS = ("frequency", "delay", "tone", "tap", "index")

# In order of precedence: "phase (deg)" is deg, and "magnitude (dB)" is db.
_WORDS = {
    "deg": "deg degree degrees",
    "rad": "rad radian radians",
    "phase": "phase angle ang arg phi",
    "db": "db dbm dbv logmag",
    "re": "re real realteil inphase",
    "im": "im imag imaginary imaginärteil quadrature q",
    "power": "power pwr pdp",
    "mag": "mag magnitude abs amplitude amp ampl linmag betrag",
    "frequency": "frequency frequencies freq frequenz f",
    "delay": "delay delays time tau t zeit",
    "tone": "tone tones subcarrier carrier sc",
    "tap": "tap taps lag",
    "realization": "realization realisation packet pkt snapshot trial run frame measurement",
    "rx": "rx receiver",
    "antenna": "antenna ant tx element",
    "index": "index idx n k i sample bin row unnamed",
    "skip": "note notes comment comments remark remarks skip",
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}
_FILLERS = {"part", "log", "lin", "linear", "v", "u", "of", "in", "unwrapped"}
_COUNTING = {"index", "idx", "no", "nr", "number", "num", "id"}
_SPELLED = {"sec": "s", "second": "s", "seconds": "s", "nsec": "ns", "nanoseconds": "ns"}
_SPELLED |= {"usec": "us", "microseconds": "us", "msec": "ms", "hertz": "hz"}


@dataclass(frozen=True)
class Column:
    """`role` is None for a name that says nothing. `label` tells one signal from the next."""

    role: str | None = None
    label: str = ""
    scale: float | None = None

    @property
    def known(self) -> bool:
        return self.role is not None or self.axis is not None

    @property
    def is_value(self) -> bool:
        return self.role in VALUES

    @property
    def axis(self) -> str | None:
        """What a label such as ant2 or tap7 counts; "several" for tx1_rx2."""
        counted = {_ROLES.get(word) for word in re.findall(r"([a-z]+) \d", self.label)}
        axes = {KEYS.get(role or "") for role in counted} - {None}
        axes |= {"taps"} if counted & {"tap", "tone"} else set()
        return "several" if len(axes) > 1 else next(iter(axes), None)


def words_of(name: str) -> list[str]:
    name = re.sub(r"(?i)in[- ]phase", "inphase", name).replace("°", " deg ")
    name = re.sub(r"(?i)(dbm?|[kmgt]?hz)(?![a-z])", lambda found: f" {found[1].lower()}", name)
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    return [_SPELLED.get(word, word) for word in re.findall(r"[^\W\d_]+|\d+", name)]


def describe(name: str, has_q: bool = False) -> Column:
    """With `has_q`, another column is called Q, so that I is a real part and not an index."""
    words = words_of(name)
    roles = ["re" if word == "i" and has_q else _ROLES.get(word) for word in words]
    role = next((role for role in _WORDS if role in roles), None)
    if role in VALUES:
        pairs = zip(words, roles, strict=True)
        return Column(role, " ".join(w for w, r in pairs if r not in VALUES and w not in _FILLERS))
    if words[:1] == ["unnamed"]:
        return Column("index")
    # A number makes it one signal of several, and h(t) is a signal too.
    if not any(word.isdigit() for word in words) and words[:1] != ["h"]:
        for quantity, scales in SCALES.items():
            units = [scales[word] for word in words if word in scales]
            if units and (role == quantity or len(words) == 1 or role in ("tone", "tap")):
                return Column(quantity, scale=units[0])
        if role in SCALES and {*words} & {*_COUNTING, "bin", "samples", "taps"}:
            return Column("tap" if role == "delay" else "tone")
        if role in SCALES:
            # The label keeps a unit that was not understood.
            return Column(role, " ".join(word for word in words if word not in _ROLES))
        if role and all(word in _ROLES or word in _COUNTING for word in words):
            return Column(role)
    return Column(None, " ".join(words))


def parse_option(text: str) -> list[Column]:
    columns = []
    for part in text.lower().replace(" ", "").split(","):
        found = re.fullmatch(r"([a-z]+)(?::([a-z]+))?(?:=([1-9]\d{0,5}))?", part)
        role = found and ("complex" if found[1] == "complex" else _ROLES.get(found[1]))
        scale = SCALES.get(role or "", {}).get(found[2]) if found else None
        if not found or role in (None, "phase") or (not scale and (found[2] or role in SCALES)):
            raise ValueError(
                "--columns must list complex, re, im, mag, db, power, deg, rad, delay:ns (or s, "
                "ms, us, ps), frequency:MHz (or Hz, kHz, GHz), tap, tone, index, realization, "
                f"antenna, rx or skip, each with an optional count as in re=4; not {part!r}"
            )
        columns += [Column(role, scale=scale)] * int(found[3] or 1)
    return columns


def spread(columns: list[Column], width: int) -> list[Column]:
    """The value columns at the end of `--columns` repeat across the table."""
    lead = max((i + 1 for i, column in enumerate(columns) if not column.is_value), default=0)
    pattern = columns[lead:]
    repeats = (width - lead) // len(pattern) if pattern else 0
    result = columns[:lead] + pattern * max(repeats, 1)
    if len(result) != width:
        raise ValueError(f"--columns names {len(columns)} columns, which do not fit its {width}")
    return result
