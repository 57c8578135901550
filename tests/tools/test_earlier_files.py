"""A file of release 0.2.0 has no columns for `_bayes`, and still serves every tool."""

import shutil

import pytest

from support.programs import CHECKOUT, run

TRIGGERS = "--bank-file bank.hdf --trigger-file merged.hdf"
COMMANDS = [
    f"pycbc_fit_sngls_by_template {TRIGGERS} --ifo H1 --fit-function exponential "
    "--stat-threshold 3.5 --output out.hdf --sngl-ranking",
    "pycbc_sngls_findtrigs --trigger-files merged.hdf --template-bank bank.hdf "
    "--ranking-statistic single_ranking_only --output-file out.hdf --sngl-ranking",
    "pycbc_plot_hist --trigger-file merged.hdf --output-file out.png --x-min 4 --x-var",
    f"pycbc_sgchisq_marked_down {TRIGGERS} --output-file out.html --sngl-ranking",
    "pycbc_sgchisq_plot_snrchi --trigger-files merged.hdf --output-file out.png "
    "--sngl-ranking",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("earlier") / "files"
    shutil.copytree(CHECKOUT / "tests/releases/0.2.0", folder)
    (folder / "bank.hdf").rename(folder / "raw.hdf")
    for command in (
        "pycbc_coinc_bank2hdf --bank-file raw.hdf --output-file bank.hdf",
        "pycbc_coinc_mergetrigs --trigger-files H1-default.hdf --bank-file bank.hdf "
        "--output-file merged.hdf",
    ):
        run(*command.split(), cwd=folder)
    return folder


@pytest.mark.parametrize("command", COMMANDS, ids=lambda text: text.split()[0])
def test_its_ranking_works_and_the_new_one_is_refused_in_one_line(folder, command):
    run(*command.split(), "newsnr_sgveto_odds", cwd=folder)
    result = run(*command.split(), "newsnr_sgveto_bayes", cwd=folder, check=False)
    (line,) = result.stderr.splitlines()
    assert result.returncode
    assert "no osg_burst_evidence column" in line and "pycbc_sgchisq_add" in line


def test_our_tools_choose_a_ranking_that_it_can_give(folder):
    *words, _ = COMMANDS[-2].split()
    assert "newsnr_sgveto_odds marks" in run(*words, cwd=folder).stdout
    *words, _ = COMMANDS[-1].split()
    run(*words, cwd=folder)
    assert b"newsnr_sgveto_osg" in (folder / "out.png").read_bytes()
