import pytest

from pycbc_sgchisq.core.subspace.projection import Projector
from pycbc_sgchisq.tools import check
from support.doc_blocks import block
from support.programs import run
from support.start_up import with_start_up


def test_passes_here():
    report = run(block("search.md", "Check an installation").strip()).stdout
    assert "Hook: attached" in report
    assert "FFT back end: " in report
    assert "FAILED" not in report


def test_says_why_the_hook_is_off(tmp_path):
    env = with_start_up(
        tmp_path, "import sys; sys.modules['pycbc_sgchisq.hooks.vetoes'] = None"
    )
    result = run("pycbc_sgchisq_check", env=env, check=False)
    assert result.returncode == 1
    (failure,) = (line for line in result.stdout.splitlines() if "FAILED" in line)
    assert failure.startswith("Hook")
    assert "cannot attach" in failure


def test_notices_a_value_that_is_one_percent_off(monkeypatch, capsys):
    right = Projector.chisq

    def wrong(*args):
        chisq, dof = right(*args)
        return 1.01 * chisq, dof

    monkeypatch.setattr(Projector, "chisq", wrong)
    with pytest.raises(SystemExit, match="1"):
        check.main([])
    assert "Known chi-squared: FAILED" in capsys.readouterr().out
