"""A study from a TOML file, or from the `config` of a result."""

import difflib
import os
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from ..core import checks
from ..core.profiles import MODELS
from ..core.text import shell_word
from ..files import results
from ..files.channels import locate
from ..files.documents import BACKSLASH_HINT, check_format, read_document
from .arrays import was_array
from .study import Study, names_code

FORMAT = 1
_STUDY_KEYS = tuple(each.name for each in fields(Study))
_KEYS = (*_STUDY_KEYS, "no_trim", "workers", "out", "plot", "checkpoint", "format")
# A file from someone else must not choose which host to trust.
_COMMAND_LINE_ONLY = ("scheduler", "resume")
_SPACINGS = {"tap_spacing", "bandwidth"}


@dataclass(frozen=True)
class StudyFile:
    """`settings` are fields of a Study, and `run_options` the command's other options.

    `result` is there if the file is one.
    """

    path: Path
    settings: dict[str, Any]
    run_options: dict[str, Any] = field(default_factory=dict)
    result: results.Stored | None = None

    def study(self, **overrides: Any) -> Study:
        # The two spacings are one setting in two units.
        replaced = set(overrides) | (_SPACINGS if _SPACINGS & set(overrides) else set())
        kept = {name: value for name, value in self.settings.items() if name not in replaced}
        try:
            _refuse_code(kept.get("scheme"))
            if "channel" in kept:
                kept["channel"] = [self._channel(name) for name in Study(kept["channel"]).channel]
            return Study(**kept, **overrides)
        except (ValueError, TypeError) as fault:
            # A fault of the overrides alone is not the file's.
            Study(**overrides)
            raise type(fault)(f"{self.path}: {fault}") from None

    def _channel(self, name: str) -> str:
        if name in MODELS:
            return name
        if was_array(name):
            raise ValueError("its channel was an array, which it does not hold; give channel again")
        found = _beside(self.path, "channel", name)
        if not locate(found):
            raise ValueError(
                f"channel must be one of {', '.join(MODELS)} or a file, and there is no {found}; "
                "--channel says where it is now"
            )
        return found


def read(path: Path) -> StudyFile:
    try:
        if path.suffix.lower() == ".csv":
            raise ValueError("a CSV file holds no config; give a TOML study or a .json result")
        document = read_document(path)
        if not isinstance(document.get("config"), dict):
            return _study_file(path, document)
        result = results.Stored.of(document)
        return StudyFile(path, _named(result.config, _STUDY_KEYS), {}, result)
    except (ValueError, TypeError) as fault:
        raise type(fault)(f"{path}: {fault}") from None


def keywords(given: dict[str, Any], others: tuple[str, ...]) -> dict[str, Any]:
    """A function's keywords as a Study's fields. `others` are those that it takes itself."""
    for name in given:
        if name not in (*_STUDY_KEYS, "no_trim"):
            hint = _suggestion(name, (*_STUDY_KEYS, *others))
            raise TypeError(f"unknown keyword {name!r}; {hint}")
    return _with_trim({name: value for name, value in given.items() if value is not None})


def _refuse_code(schemes: Any) -> None:
    words = schemes if isinstance(schemes, list) else [schemes]
    if code := list(filter(names_code, words)):
        raise ValueError(
            f"it names code, {', '.join(code)}, and a file never loads any. If you trust that "
            f"code, add --scheme {' '.join(shell_word(str(word)) for word in words)} to the "
            "command; in Python, give scheme with the functions"
        )


def _with_trim(values: dict[str, Any]) -> dict[str, Any]:
    if "no_trim" in values:
        if "trim" in values or not isinstance(values["no_trim"], bool):
            raise ValueError("no_trim must be true or false, and not be given with trim")
        values["trim"] = not values.pop("no_trim")
    return values


def _suggestion(name: str, known: tuple[str, ...]) -> str:
    close = difflib.get_close_matches(name.lower(), known, 1)
    return f"did you mean {close[0]}?" if close else f"the keys are {', '.join(known)}"


def _study_file(path: Path, document: dict[str, Any]) -> StudyFile:
    # First, since a newer format may have keys that this one lacks.
    check_format(document.get("format", FORMAT), FORMAT)
    values = _with_trim(_named(document, _KEYS))
    options: dict[str, Any] = {}
    if "workers" in values:
        options["workers"] = checks.whole("workers", values["workers"], 1)
    if "checkpoint" in values:
        options["checkpoint"] = Path(_beside(path, "checkpoint", values["checkpoint"]))
    for key in {"out", "plot"} & set(values):
        names = values[key] if isinstance(values[key], list) else [values[key]]
        options[key] = [Path(_beside(path, key, name)) for name in names]
    return StudyFile(path, {key: values[key] for key in _STUDY_KEYS if key in values}, options)


def _named(table: dict[str, Any], known: tuple[str, ...]) -> dict[str, Any]:
    """The table with underscores in its keys, each of them known."""
    values: dict[str, Any] = {}
    for key, value in table.items():
        name = key.replace("-", "_")
        if name in _COMMAND_LINE_ONLY:
            raise ValueError(f"{key} must be given on the command line, as --{name}")
        if isinstance(value, dict):
            raise TypeError(f"{key} must not be a table: a study is a plain list of key = value")
        if name not in known:
            raise ValueError(f"unknown key {key!r}; {_suggestion(name, known)}")
        if name in values:
            raise ValueError(f"{name} is given twice, with a dash and with an underscore")
        values[name] = value
    return values


def _beside(file: Path, key: str, name: Any) -> str:
    """A path that `file` names, as seen from the working folder."""
    if not isinstance(name, str) or not name:
        raise TypeError(f"{key} must be a file's name, not {name!r}")
    # In "data\room.npy", \r is a valid escape.
    if any(character < " " for character in name):
        raise ValueError(f"{key} {name!r} holds a control character; {BACKSLASH_HINT}")
    if name[1:3] in (":\\", ":/"):
        raise ValueError(f"{key} {name} is on a Windows drive; give its path on this machine")
    # Text, since a Path would turn the file ./model2 into the model.
    joined = os.path.join(os.path.dirname(file), os.path.expanduser(name))  # noqa: PTH111, PTH118, PTH120
    if "\\" in name and not locate(joined):
        return _beside(file, key, name.replace("\\", "/"))
    return joined
