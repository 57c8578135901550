import pytest

from pycbc_sgchisq.core.evidence import bursts, mergers
from pycbc_sgchisq.core.evidence.scan import GlitchScan
from pycbc_sgchisq.core.subspace.projection import Projector
from pycbc_sgchisq.plugin import bayes
from pycbc_sgchisq.plugin.columns import COLUMNS
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.tools.check import installation, known_values
from support import evidence_reference, reference
from support.doc_blocks import block
from support.programs import run
from support.start_up import with_start_up


def test_passes_here():
    report = run(block("search.md", "Check an installation").strip()).stdout
    for seams in installation.declared_seams().values():
        assert all(seam in report for seam in seams)
    assert "Hook: attached" in report
    assert "FFT back end: " in report
    assert "Known glitch evidence: " in report
    assert "Known rank: newsnr_sgveto_bayes is " in report
    assert f"Rankings: PyCBC has all {len(RANKINGS)}" in report
    assert "FAILED" not in report


def test_names_a_missing_seam_and_says_why_the_hook_is_off(tmp_path):
    code = "from pycbc.events import EventManager; del EventManager.restore_state"
    env = with_start_up(tmp_path, code)
    result = run("pycbc_sgchisq_check", env=env, check=False, fresh=False)
    assert result.returncode == 1
    lines = result.stdout.splitlines()
    seams, hook = (line for line in lines if "FAILED" in line)
    assert seams.startswith("Seams: FAILED: this PyCBC lacks 1 of")
    assert hook.startswith("Hook") and "cannot attach" in hook
    (missing,) = (line for line in lines if "MISSING" in line)
    assert "EventManager.restore_state" in missing


def test_notices_a_chisq_that_is_one_percent_off(monkeypatch):
    right = Projector.chisq

    def wrong(*args):
        chisq, dof = right(*args)
        return 1.01 * chisq, dof

    monkeypatch.setattr(Projector, "chisq", wrong)
    with pytest.raises(RuntimeError, match="expected"):
        known_values.chisq()


def test_notices_an_evidence_that_is_doubled(monkeypatch):
    right = GlitchScan.evidence
    monkeypatch.setattr(GlitchScan, "evidence", lambda *a: (right(*a)[0] + 0.7, 0))
    with pytest.raises(RuntimeError, match="expected"):
        known_values.evidence()


def test_the_known_burst_evidence_is_the_plain_sum():
    data, psd = known_values.heavy_merger()
    space = reference.Space(psd.numpy(), psd.delta_f, 20)
    expected = evidence_reference.log_burst_evidence(space, data.numpy(), 7.9, 8.1)
    known = known_values.HEAVY_MERGER
    assert known["osg_burst_evidence"] == pytest.approx(expected, abs=0.01)
    assert known.keys() > {name for name, c in COLUMNS.items() if c.since == 3}


@pytest.mark.parametrize(
    "module, constant, value, name",
    [
        (bursts, "_FEWEST_DOF", 10, "osg_burst_evidence"),
        (mergers, "REACH", 0.01, "osg_merger_evidence"),
        (bayes, "_BLIP_OVER_SHAPE", 1.1, "newsnr_sgveto_bayes"),
    ],
)
def test_notices_another_constant(monkeypatch, module, constant, value, name):
    monkeypatch.setattr(module, constant, value)
    with pytest.raises(RuntimeError, match=f"{name} is .*, expected"):
        known_values.rank()


def test_notices_a_ranking_that_ignores_our_columns(monkeypatch):
    installation.rankings()
    from pycbc.events.ranking import sngls_ranking_function_dict as known

    monkeypatch.setitem(known, "newsnr_sgveto_odds", known["newsnr_sgveto"])
    with pytest.raises(RuntimeError, match="newsnr_sgveto_odds gives"):
        installation.rankings()
