"""Every command and snippet in the manual works, and prints what the page shows."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from docs.manual import PAGES, snippets
from docs.runner import run_page


def measured_channel_is_recovered(names, printed):
    start, room = int(re.search(r"from tap (\d+)", printed)[1]), names["room"]
    true = names["cirs"][..., start : start + room.cir_length]
    likeness = abs(np.vdot(room.cirs, true)) / np.linalg.norm(room.cirs)
    # 5 of 128 tones are missing from what was saved.
    assert likeness / np.linalg.norm(names["cirs"]) > 0.97


def recipes_match_theory(names, printed):
    cir = names["cir"]
    assert names["phase_only"].gain == pytest.approx(np.abs(cir).sum() / np.sqrt(cir.size))
    np.testing.assert_allclose(names["power"], [2 / 3, 0, 0, 0, 1 / 3])
    np.testing.assert_allclose(names["sink"].data(), [0.5, 1j, -0.6 + 0.8j], atol=1e-6)


def radio_link_decodes(names, printed):
    assert names["tx"].status().bursts == 100
    assert names["rx"].status().found >= 98


def file_arrives(names, printed):
    assert Path("copy.md").read_bytes() == PAGES[0].read_bytes()


RESULTS = {
    "README.md": file_arrives,
    "architecture.md": recipes_match_theory,
    "measurements.md": measured_channel_is_recovered,
    "radio.md": radio_link_decodes,
}


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page_runs(page):
    assert 2 * len(snippets(page.read_text())) == page.read_text().count("```")
    shutil.copy(PAGES[0], ".")  # the README sends itself over the radio
    names, printed = run_page(page)
    if page.name in RESULTS:
        RESULTS[page.name](names, printed)


def test_each_checked_page_exists():
    assert set(RESULTS) <= {page.name for page in PAGES}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("```sh\ntimerev ber --antennas 0\n```", "antennas must"),
        ("```sh\nfalse\n```", "cannot run in a test"),
        ("```python\nprint('uhd')\n```", "cannot run in a test"),
        ("<!-- not run: slow -->\n```sh\ntimerev ber --no-such\n```", "timerev refuses"),
        ("<!-- not run -->\n```sh\ntimerev ber\n```", "give the reason"),
        ("<!-- skip -->\n```sh\ntimerev ber\n```", "unknown comment"),
        ("```python\nprint(12)\n```\n<!-- output -->\n```text\n2\n```", "expected"),
    ],
)
def test_a_faulty_page_fails(tmp_path, text, complaint):
    page = tmp_path / "page.md"
    page.write_text(text)
    with pytest.raises(AssertionError, match=complaint):
        run_page(page)
