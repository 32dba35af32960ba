"""What users saved with the release: flowgraphs, generated programs and the manual's recipes."""

import copy

import numpy as np
import pytest
from docs.runner import run_page
from grc.test_examples import assert_near_theory, printed_results, pulses


def workspace_in(workspace, folder):
    """Has programs of its own, but shares GRC's cache of the blocks."""
    other = copy.copy(workspace)
    other.folder = folder
    return other


@pytest.fixture(scope="module")
def recompiled(workspace, saved, tmp_path_factory):
    programs = workspace_in(workspace, tmp_path_factory.mktemp("recompiled"))
    with workspace.alone():
        programs.compile(sorted(saved.glob("*.grc")))
    return programs


@pytest.fixture(params=["recompiled", "as generated"])
def programs(request, workspace, saved):
    if request.param == "recompiled":
        return request.getfixturevalue("recompiled")
    return workspace_in(workspace, saved)


def test_every_flowgraph_compiles_with_its_connections(recompiled, saved):
    def connections(program):
        return sorted(line for line in program.read_text().splitlines() if "connect((" in line)

    flowgraphs = list(saved.glob("*.grc"))
    assert len(flowgraphs) == 13
    for path in flowgraphs:
        program = recompiled.program(path.stem)
        compile(program.read_text(), program, "exec")
        assert connections(program) == connections(path.with_suffix(".py")) != []


def test_error_rate_matches_theory_and_the_released_counts(programs, saved, tmp_path):
    results = printed_results(programs.run("error_rate", cwd=tmp_path))
    before = printed_results((saved / "error_rate.txt").read_text())
    for label, eq_length in [("TR", None), ("ETR", 33)]:
        ber, errors, bits, realizations = results[label]
        assert (bits, realizations) == (200 * 10_000, 200)
        assert_near_theory(ber, bits, realizations, pulses(eq_length), 2, "bpsk")
        # Another processor's rounding may turn a decision that lies on the boundary.
        assert errors == pytest.approx(before[label][1], abs=2)


def test_send_file_delivers_the_file(programs, tmp_path):
    sent = np.random.default_rng(1).bytes(5001)
    (tmp_path / "in.bin").write_bytes(sent)
    output = programs.run("send_file", "--source", "in.bin", "--destination", "out", cwd=tmp_path)
    assert (tmp_path / "out").read_bytes() == sent
    assert printed_results(output) == {"File": (0, 0, 8 * len(sent), 1)}


def test_virtual_radio_decodes(programs, tmp_path):
    heard = "top.receiver.status()"
    step = {
        "until": f"{heard}.schemes['etr'].bursts > 10",
        "read": f"[{heard}.snr_db, *({heard}.schemes[name].evm for name in ('tr', 'etr'))]",
    }
    # A stock Function Probe looks this up for ever, and newer PyQt objects once the window is gone.
    no_doc = {"read": "setattr(top, 'doc', None)"}
    _, (snr_db, tr_evm, etr_evm) = programs.run_qt("virtual_radio", [no_doc, step], tmp_path)
    assert snr_db == pytest.approx(20, abs=4)
    assert etr_evm < tr_evm


def test_the_recipes_add_a_scheme_a_model_and_a_block(saved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, printed = run_page(saved / "recipes.md")
    cir = names["cir"]
    assert names["phase_only"].gain == pytest.approx(np.abs(cir).sum() / np.sqrt(cir.size))
    np.testing.assert_allclose(names["power"], [2 / 3, 0, 0, 0, 1 / 3])
    np.testing.assert_allclose(names["sink"].data(), [0.5, 1j, -0.6 + 0.8j], atol=1e-6)
    assert "phase-tr" in printed or "Phase-only TR" in printed
