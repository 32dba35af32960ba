"""Showing this installation to GNU Radio Companion (GRC), for this user, and taking that back.

The block folder joins `local_blocks_path`. If GRC's Python does not find the package, a .pth
file shows it a link to the package alone: the rest of a venv could hide GNU Radio's NumPy.
"""

import json
import os
import re
from contextlib import suppress
from pathlib import Path

from ...files.atomic import replacing, write_text
from .companion import BLOCKS, PACKAGE, Companion, survey

_FORMAT = 1
_KEY = "local_blocks_path"


def set_up() -> Companion:
    """Does what is needed, and returns GRC as it is afterwards."""
    grc = survey()
    if not faults(grc):
        return grc
    if undo(grc):
        grc = survey()
    lists, imports = not grc.unlisted_blocks(), grc.package == PACKAGE
    if not lists and re.search(r"[#$:\n]", str(BLOCKS)):
        raise ValueError(f"GRC cannot read a path with #, $ or a colon: move {BLOCKS}")
    path_file = grc.user_site / "gr-timerev.pth" if grc.user_site and not imports else None
    # Written first, so that a run that breaks off can be undone too.
    record = {"format": _FORMAT, "blocks": str(BLOCKS), "path_file": path_file and str(path_file)}
    _record(grc).parent.mkdir(parents=True, exist_ok=True)
    write_text(_record(grc), json.dumps(record, indent=2) + "\n")
    if not lists:
        _add_block_path(grc)
    if path_file:
        _link(grc).parent.mkdir(exist_ok=True)
        _link(grc).symlink_to(PACKAGE)
        path_file.parent.mkdir(parents=True, exist_ok=True)
        write_text(path_file, f"{_record(grc).parent}\n")
    return survey()


def undo(grc: Companion) -> bool:
    """Takes back `set_up`, whichever installation ran it. False if there was nothing to undo."""
    if not _record(grc).exists():
        return False
    try:
        record = json.loads(_record(grc).read_text())
        known, blocks, path_file = (
            record["format"] == _FORMAT,
            record["blocks"],
            record["path_file"],
        )
    except (ValueError, KeyError, TypeError):
        known = False
    if not known:
        raise ValueError(f"{_record(grc)} is damaged or from a newer gr-timerev: delete its folder")
    _remove_block_path(grc.settings, blocks)
    if path_file:
        Path(path_file).unlink(missing_ok=True)
    _link(grc).unlink(missing_ok=True)
    _record(grc).unlink()
    for folder in (_link(grc).parent, _record(grc).parent):
        with suppress(OSError):
            folder.rmdir()
    return True


def faults(grc: Companion) -> list[str]:
    """What keeps GRC from using this installation, each with the cure that `set_up` cannot give."""
    found = []
    if unlisted := grc.unlisted_blocks():
        if others := [path for path in grc.block_files if path.name in unlisted]:
            found.append(f"GRC prefers other timerev blocks, in {others[-1].parent}: remove them")
        else:
            found.append(f"GRC does not list the blocks: add {BLOCKS} to GRC_BLOCKS_PATH")
    if grc.package is None:
        found.append(f"{grc.python} does not find the package: add its folder to PYTHONPATH")
    elif grc.package != PACKAGE:
        found.append(f"{grc.python} prefers another gr-timerev, in {grc.package}: uninstall it")
    elif grc.import_fault:
        found.append(
            f"{grc.python} cannot import the blocks ({grc.import_fault}); {grc.import_cure()}"
        )
    return found


def _record(grc: Companion) -> Path:
    return grc.settings.parent / "timerev" / "setup.json"


def _link(grc: Companion) -> Path:
    return _record(grc).parent / "gnuradio" / "timerev"


def _add_block_path(grc: Companion) -> None:
    lines = _read_lines(grc.settings)
    section, setting = _find_setting(lines)
    if setting is not None:
        paths = [*_paths(lines[setting]), str(BLOCKS)]
        lines[setting] = _with_paths(lines[setting], list(dict.fromkeys(paths)))
    else:
        # The user's file overrides the system's, whose folders must not drop out.
        paths = [*filter(None, grc.local_blocks_path.split(os.pathsep)), str(BLOCKS)]
        if lines and not lines[-1].endswith("\n"):
            lines[-1] += "\n"
        if section is None:
            lines.append("[grc]\n")
            section = len(lines) - 1
        lines.insert(section + 1, _with_paths(f"{_KEY} = \n", paths))
    _write_lines(grc.settings, lines)


def _remove_block_path(settings: Path, blocks: str) -> None:
    lines = _read_lines(settings)
    section, setting = _find_setting(lines)
    if setting is None or blocks not in _paths(lines[setting]):
        return
    paths = [path for path in _paths(lines[setting]) if path != blocks]
    if paths or "#" in lines[setting]:
        lines[setting] = _with_paths(lines[setting], paths)
    else:
        del lines[setting]
        if section == len(lines) - 1:
            del lines[section]
    if lines or settings.is_symlink():
        _write_lines(settings, lines)
    else:
        settings.unlink()


def _find_setting(lines: list[str]) -> tuple[int | None, int | None]:
    """The lines of [grc] and of its key. An INI library would drop the user's comments."""
    section, inside = None, False
    for number, line in enumerate(lines):
        text = line.partition("#")[0].strip().lower()
        if text.startswith("["):
            inside = text == "[grc]"
            section = number if inside else section
        elif inside and re.match(rf"{_KEY}\s*=", text):
            return section, number
    return section, None


def _paths(line: str) -> list[str]:
    value = line.partition("#")[0].partition("=")[2].strip()
    return [path for path in value.split(os.pathsep) if path]


def _with_paths(line: str, paths: list[str]) -> str:
    value = os.pathsep.join(paths)
    return re.sub(r"(=[ \t]*)[^#\r\n]*?(?=\s*(#|$))", lambda old: old[1] + value, line, count=1)


def _read_lines(settings: Path) -> list[str]:
    if not settings.exists():
        return []
    return [os.fsdecode(line) for line in settings.read_bytes().splitlines(keepends=True)]


def _write_lines(settings: Path, lines: list[str]) -> None:
    with replacing(settings) as temporary:
        if settings.exists():
            temporary.chmod(settings.stat().st_mode)
        temporary.write_bytes(os.fsencode("".join(lines)))
