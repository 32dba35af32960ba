"""What `timerev doctor` finds, and the cure for each fault."""

import os
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import metadata, util
from pathlib import Path

from ... import __version__
from ...core.installers import Installer, own_installer
from ...core.missing import uhd_command
from ...core.text import shell_word
from .companion import BLOCKS, PACKAGE, Companion, survey
from .probes import Answer, ask_all

OK, ABSENT, FAULT = "ok", "absent", "FAULT"
_INSTALLER = own_installer()
# conda-forge's gr-qtgui is built for Qt 5, and its later builds of Qwt 6.3 for Qt 6.
_QWT_FOR_QT5 = "'qwt=6.3.0=*_0'"
_SETUP = "timerev setup-grc"
_NUMPY_FIRST = "mend NumPy first"
_NUMPY_CLASH = re.compile(r"compiled using NumPy 1|_ARRAY_API|numpy\.core\.multiarray failed")
_SMALL_LIBRARIES = ("rich", "threadpoolctl", "cloudpickle", "loky", "psutil")
# Each extra's packages, by the name that imports them.
_EXTRAS = {
    "MATLAB 7.3, HDF5, SigMF and Touchstone files": {
        "h5py": "h5py",
        "sigmf": "sigmf",
        "skrf": "scikit-rf",
    },
    "clusters": {"dask": "dask", "distributed": "distributed"},
}


@dataclass(frozen=True)
class Finding:
    """ABSENT is for an optional part."""

    state: str
    part: str
    text: str
    cure: str = ""


def examine() -> Iterator[Finding]:
    answers = ask_all()
    try:
        grc: Companion | str = survey()
    except (RuntimeError, OSError, ValueError) as fault:
        grc = str(fault)
    numpy = _numpy(answers["numpy"], answers["gnuradio"])
    yield _interpreter(grc)
    yield numpy
    yield from _libraries(answers, numpy.state == OK)
    yield _kernels(answers["kernels"], answers["numpy"])
    yield _gnuradio(answers["gnuradio"], numpy.state == OK)
    yield _qt(answers["qt"], answers["gnuradio"])
    yield from _companion(grc)
    yield from list(_copies(grc)) or [Finding(OK, "copies", f"only {__version__}, in {PACKAGE}")]
    yield _uhd(answers["uhd"], answers["gnuradio"])


def _interpreter(grc: Companion | str) -> Finding:
    text = f"{'.'.join(map(str, sys.version_info[:3]))}, {sys.executable}"
    if isinstance(grc, Companion) and not _gnuradio_folders():
        theirs = Installer.of(grc.python)
        cure = f"in a venv from: {shell_word(grc.python)} -m venv --system-site-packages DIR"
        if theirs.manager == "conda":
            cure = f"there, from its sources: {theirs.pip('install .')}"
        text += f", does not see the GNU Radio that {grc.python} has"
        return Finding(FAULT, "Python", text, f"for the blocks, install gr-timerev {cure}")
    return Finding(OK, "Python", text)


def _numpy(numpy: Answer, gnuradio: Answer) -> Finding:
    # GNU Radio records no NumPy version, but a package manager puts the two side by side.
    beside = [str(folder.parent) for folder in _gnuradio_folders()[:1]]
    own = next((found.version for found in metadata.distributions(name="numpy", path=beside)), None)
    if numpy.failed:
        pinned = own and (_INSTALLER.in_venv or not _INSTALLER.manager)
        cure = _INSTALLER.packages(f"numpy=={own}" if pinned else "numpy", again=True)
        return Finding(FAULT, "NumPy", f"does not import: {numpy.text}", cure)
    text = f"{numpy.text}, in {numpy.folder}"
    if own and _numbers(numpy.text)[:1] > _numbers(own)[:1]:
        cure = _INSTALLER.pip("uninstall numpy")
        cure += f", and from then on add numpy=={own} to each pip install"
        return Finding(FAULT, "NumPy", f"{text}, hides the {own} that GNU Radio came with", cure)
    if _numbers(numpy.text) >= (2,) and _NUMPY_CLASH.search(gnuradio.log + gnuradio.text):
        in_conda = _INSTALLER.manager == "conda" and not _INSTALLER.in_venv
        cure = _INSTALLER.conda("'numpy<2'") if in_conda else _INSTALLER.pip("install 'numpy<2'")
        return Finding(FAULT, "NumPy", f"{text}, but GNU Radio was built for NumPy 1", cure)
    return Finding(OK, "NumPy", text)


def _libraries(answers: dict[str, Answer], numpy_works: bool) -> Iterator[Finding]:
    numpy = answers["numpy"].text * numpy_works
    probed = {name: answers[name] for name in ("scipy", "matplotlib")}
    broken = {name: answer.text for name, answer in probed.items() if answer.failed}
    broken |= {name: "it is missing" for name in _SMALL_LIBRARIES if not util.find_spec(name)}
    for name, reason in broken.items():
        again = bool(util.find_spec(name))
        cure = _INSTALLER.packages(name, numpy=numpy, again=again) if numpy else _NUMPY_FIRST
        yield Finding(FAULT, "libraries", f"{name} does not import: {reason}", cure)
    if not broken:
        yield Finding(OK, "libraries", ", ".join(f"{k} {v.text}" for k, v in probed.items()))
    for purpose, packages in _EXTRAS.items():
        if absent := [name for key, name in packages.items() if not util.find_spec(key)]:
            cure = _INSTALLER.packages(*absent, numpy=numpy)
            yield Finding(ABSENT, "extras", f"{' '.join(absent)}, for {purpose}", cure)


def _kernels(kernels: Answer, numpy: Answer) -> Finding:
    forced = os.environ.get("TIMEREV_KERNEL")
    if not kernels.failed:
        text = f"{kernels.text} for a short filter" + ", as TIMEREV_KERNEL asks" * bool(forced)
        return Finding(OK, "kernels", text)
    if numpy.failed:
        return Finding(FAULT, "kernels", "cannot run without NumPy", _NUMPY_FIRST)
    if "TIMEREV_KERNEL" in kernels.text:
        return Finding(FAULT, "kernels", kernels.text, "unset TIMEREV_KERNEL")
    cure = f"build and install gr-timerev again for {sys.executable}; in a checkout, scripts/setup"
    return Finding(FAULT, "kernels", kernels.text, cure)


def _gnuradio(gnuradio: Answer, numpy_works: bool) -> Finding:
    if not gnuradio.failed:
        text = f"{gnuradio.text}, in {gnuradio.folder}"
        if _numbers(gnuradio.text) >= (3, 10):
            return Finding(OK, "GNU Radio", text)
        # A distribution has only the one version.
        newer = "install GNU Radio 3.10, as conda does from environment.yml"
        cure = _INSTALLER.gnuradio() if _INSTALLER.manager == "conda" else newer
        return Finding(FAULT, "GNU Radio", f"{text}, is too old", cure)
    if not _gnuradio_folders():
        text = "the blocks, the flowgraph engine and USRPs need it; the rest works"
        return Finding(ABSENT, "GNU Radio", text, _INSTALLER.gnuradio())
    if strays := _stray_files():
        cure = f"rm {shell_word(str(strays[0]))}"
    elif "unknown base type" in gnuradio.text.lower():
        cure = "parts of GNU Radio were built with different pybind11 or compilers: keep one build"
    elif not numpy_works:
        cure = _NUMPY_FIRST
    else:
        again = _INSTALLER.system("gnuradio", "gnuradio-core", "install it again", again=True)
        cure = f"check PYTHONPATH and LD_LIBRARY_PATH for an older GNU Radio, or else: {again}"
    return Finding(FAULT, "GNU Radio", f"does not import: {gnuradio.text}", cure)


def _qt(qt: Answer, gnuradio: Answer) -> Finding:
    if not qt.failed:
        return Finding(OK, "Qt", f"{qt.text}; a sink can be made")
    if gnuradio.failed:
        return Finding(ABSENT, "Qt", "plots in flowgraphs need GNU Radio first")
    if not _has_component("qtgui"):
        conda = f"gnuradio-qtgui {_QWT_FOR_QT5}"
        cure = _INSTALLER.system("gnuradio", conda, "install a GNU Radio with gr-qtgui")
        return Finding(ABSENT, "Qt", "only plots in flowgraphs need it", cure)
    reason = qt.text
    if clash := re.search("Must construct a QApplication.*", qt.log):
        reason = clash[0]
        in_conda = _INSTALLER.manager == "conda"
        cure = _INSTALLER.conda(_QWT_FOR_QT5) if in_conda else "install a Qwt built for Qt 5"
    else:
        debian, elsewhere = "gnuradio python3-pyqt5", "install gr-qtgui and PyQt5 again"
        again = _INSTALLER.system(debian, "gnuradio-qtgui pyqt", elsewhere, again=True)
        cure = f"remove any PyQt5 that pip installed, and unset QT_PLUGIN_PATH, or else: {again}"
    return Finding(FAULT, "Qt", f"a sink cannot be made: {reason}", cure)


def _companion(grc: Companion | str) -> Iterator[Finding]:
    if isinstance(grc, str):
        if "not on PATH" in grc:
            yield Finding(ABSENT, "GRC", grc)
        elif "without GRC" in grc:
            yield Finding(ABSENT, "GRC", grc, _INSTALLER.system("gnuradio", "gnuradio-grc", ""))
        else:
            yield Finding(FAULT, "GRC", grc, "mend NumPy and GNU Radio for that Python")
        return
    unlisted, launcher = grc.unlisted_blocks(), Path(sys.prefix, "bin", "gnuradio-companion")
    # The launcher of a checkout's venv brings the block path and the Python with it.
    if (unlisted or not grc.package) and _mentions(launcher, "export GRC_BLOCKS_PATH"):
        yield Finding(OK, "GRC", f"start it as {launcher}, or run {_SETUP} once")
        return
    faults = []
    if unlisted:
        paths = f"{os.environ.get('GRC_BLOCKS_PATH', '')}:{grc.local_blocks_path}".split(":")
        dropped = "".join(f"; it drops {path}, for its ~" for path in paths if path.startswith("~"))
        faults.append((f"its block path lacks {len(unlisted)} of these blocks{dropped}", _SETUP))
    if grc.package is None:
        faults.append((f"its Python, {grc.python}, does not search {PACKAGE.parents[1]}", _SETUP))
    elif grc.package == PACKAGE and grc.import_fault:
        cure = grc.import_cure()
        faults.append((f"{grc.python} cannot import the blocks: {grc.import_fault}", cure))
    yield from (Finding(FAULT, "GRC", text, cure) for text, cure in faults)
    if not faults:
        yield Finding(OK, "GRC", f"lists the blocks, and runs them with {grc.python}")


def _copies(grc: Companion | str) -> Iterator[Finding]:
    for stray in _stray_files():
        text = f"a stray {stray} can hide GNU Radio and its other modules"
        yield Finding(FAULT, "copies", text, f"rm {shell_word(str(stray))}")
    packages = [(folder / "timerev").resolve() for folder in _namespace_folders()]
    blocks: tuple[Path, ...] = ()
    if isinstance(grc, Companion):
        packages += [grc.package] if grc.package else []
        blocks = grc.block_files
    removers = "conda remove gnuradio-timerev, " * (_INSTALLER.manager == "conda")
    removers += "pip uninstall gr-timerev, or cmake --build BUILD --target uninstall"
    for package in dict.fromkeys(packages):
        if package != PACKAGE and os.path.isfile(package / "__init__.py"):  # noqa: PTH113
            yield Finding(
                FAULT,
                "copies",
                f"a second gr-timerev is in {package}, beside this one in {PACKAGE}",
                f"uninstall one ({removers}), then {_SETUP}",
            )
    for folder in dict.fromkeys(path.parent for path in blocks if _is_stale(path)):
        text = f"GRC reads blocks of another gr-timerev in {folder}"
        cure = f"rm {shell_word(str(folder))}/timerev_*.block.yml, then {_SETUP}"
        yield Finding(FAULT, "copies", text, cure)


def _uhd(uhd: Answer, gnuradio: Answer) -> Finding:
    if not uhd.failed:
        return Finding(OK, "UHD", f"{uhd.text}; no radio was looked for")
    if gnuradio.failed:
        return Finding(ABSENT, "UHD", "USRPs need GNU Radio first")
    if not _has_component("uhd"):
        return Finding(ABSENT, "UHD", "only USRPs need it", uhd_command())
    elsewhere = "install the UHD that GNU Radio was built with, or build gr-uhd again"
    cure = _INSTALLER.system("gnuradio", "gnuradio-uhd uhd", elsewhere, again=True)
    return Finding(FAULT, "UHD", f"does not import: {uhd.text}", cure)


def _namespace_folders() -> list[Path]:
    """Each `gnuradio` folder on the import path. os.path takes an unreadable one for absent."""
    folders = (Path(entry, "gnuradio").absolute() for entry in sys.path)
    return list(dict.fromkeys(filter(os.path.isdir, folders)))


def _has_component(name: str) -> bool:
    return any(os.path.isdir(folder / name) for folder in _namespace_folders())  # noqa: PTH112


def _gnuradio_folders() -> list[Path]:
    return [folder for folder in _namespace_folders() if os.path.isdir(folder / "gr")]  # noqa: PTH112


def _stray_files() -> list[Path]:
    others = (folder for folder in _namespace_folders() if folder not in _gnuradio_folders())
    return list(filter(os.path.isfile, (folder / "__init__.py" for folder in others)))


def _is_stale(block_file: Path) -> bool:
    ours = BLOCKS / block_file.name
    return not ours.is_file() or ours.read_bytes() != block_file.read_bytes()


def _mentions(script: Path, text: str) -> bool:
    return script.is_file() and text.encode() in script.read_bytes()


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version)[:2]))
