"""`timerev setup-grc` of the checkout, in a scratch home."""

import sys
from pathlib import Path

import pytest
from install.machine import IN_CONDA, ROOT, SYSTEM_PYTHON, Machine

SETUP = (sys.executable, "-m", "gnuradio.timerev", "setup-grc")
READ = "from gnuradio import gr; print(gr.prefs().get_string('grc', 'local_blocks_path', ''))"


@pytest.fixture
def user(tmp_path):
    return Machine(tmp_path)


def settings_of(user):
    folder = Path(user.run("gnuradio-config-info", "--userprefsdir"))
    assert folder.is_relative_to(user.home)
    folder.mkdir(parents=True, exist_ok=True)
    return folder / "config.conf"


def files(user):
    return {path: path.read_bytes() for path in user.home.rglob("*") if path.is_file()}


def test_second_run_changes_nothing_and_undo_leaves_nothing(user):
    assert "nothing to undo" in user.run(*SETUP, "--undo")
    before = files(user)
    user.run(*SETUP)
    once = files(user)
    user.run(*SETUP)
    assert files(user) == once != before
    user.run(*SETUP, "--undo")
    assert files(user) == before
    assert "timerev" in user.refusal(SYSTEM_PYTHON, "-c", "import gnuradio.timerev")


def test_only_the_package_is_shown_to_the_system_python(user):
    script = "import importlib.util as u; print(u.find_spec('xdist'), u.find_spec('numpy').origin)"
    before = user.run(SYSTEM_PYTHON, "-c", script)
    user.run(*SETUP)
    user.run(SYSTEM_PYTHON, "-c", "from gnuradio.timerev import tr_precoder")
    assert user.run(SYSTEM_PYTHON, "-c", script) == before


@pytest.mark.parametrize(
    ("text", "paths"),
    [
        (b"# caf\xe9\n[log]\nlog_level = off\n", ""),
        (b"[grc]\n# local_blocks_path = /old\ncanvas_font_size = 12\n[log]\nlog_level=off\n", ""),
        (b"[grc]\nlocal_blocks_path=/mine:/my blocks  # both\n", "/mine:/my blocks:"),
    ],
)
def test_own_settings_are_kept(user, text, paths):
    settings = settings_of(user)
    settings.write_bytes(text)
    settings.chmod(0o600)
    user.run(*SETUP)
    assert user.run(SYSTEM_PYTHON, "-c", READ) == f"{paths}{ROOT / 'grc'}"
    user.run(*SETUP, "--undo")
    assert settings.read_bytes() == text
    assert settings.stat().st_mode & 0o777 == 0o600


def test_gnuradio_is_asked_for_its_folder(user):
    (user.folder / "prefs").mkdir()
    user.run(*SETUP, GR_PREFS_PATH=user.folder / "prefs")
    found = user.run(SYSTEM_PYTHON, "-c", READ, GR_PREFS_PATH=user.folder / "prefs")
    assert found == str(ROOT / "grc")


@pytest.mark.parametrize("setting", ["LOCAL", "GLOBAL"])
def test_stale_blocks_that_win_are_named(user, setting):
    if IN_CONDA and setting == "GLOBAL":
        pytest.skip("conda-forge's GRC does not read global_blocks_path")
    stale = user.folder / "stale"
    stale.mkdir()
    (stale / "timerev_precoder.block.yml").write_text("id: timerev_precoder\n")
    said = user.refusal(*SETUP, **{f"GR_CONF_GRC_{setting}_BLOCKS_PATH": stale})
    assert f"prefers other timerev blocks, in {stale}" in said


def test_absent_gnuradio_is_explained(user):
    assert "GNU Radio is not on PATH" in user.refusal(*SETUP, PATH=user.home)
