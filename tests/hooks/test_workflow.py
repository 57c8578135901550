"""Jobs that pycbc.workflow builds from the fragments in config/."""

import argparse
import re
import shlex

import h5py
import numpy as np
import pycbc.workflow as wf
import pytest
from pycbc.workflow import core

from pycbc_sgchisq.plugin.rankings import FORMS, RANKINGS
from support.jobs import FAKE_START, gaussian_job
from support.programs import BIN, CHECKOUT, read_triggers, run, write_bank

END = FAKE_START + 136
# Each job of the offline search whose program requires --sngl-ranking.
RANKED = [
    "coinc",
    "sngls",
    "fit_by_template",
    "bin_trigger_rates_dq",
    "singles_minifollowup",
    "page_coincinfo",
    "page_snglinfo",
    "plot_binnedhist",
]
SET_BY_WORKFLOW = ("gps-start-time", "gps-end-time", "channel-name")


def lines(pairs):
    return "\n".join(f"{key} = {value}" for key, value in pairs)


ANALYSIS = f"""
[workflow]
start-time = {FAKE_START}
end-time = {END}
file-retention-level = all_files
[workflow-ifos]
h1 =
l1 =
[workflow-tmpltbank]
tmpltbank-method = PREGENERATED_BANK
tmpltbank-pregenerated-bank = inputs/bank.hdf
[workflow-matchedfilter]
matchedfilter-method = WORKFLOW_INDEPENDENT_IFOS
output-type = hdf
max-analysis-segments = 5
min-analysis-segments = 2
[executables]
inspiral = {BIN / "pycbc_inspiral"}
{lines((name, BIN / "pycbc_coinc_findtrigs") for name in RANKED)}
[inspiral]
{lines(pair for pair in gaussian_job().items() if pair[0] not in SET_BY_WORKFLOW)}
keep-loudest-stat = newsnr_sgveto
[inspiral-h1]
channel-name = H1:FAKE
[inspiral-l1]
channel-name = L1:FAKE
[coinc&fit_by_template]
sngl-ranking = newsnr_sgveto
[sngls]
sngl-ranking = ${{coinc|sngl-ranking}}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(core, "file_input_from_config_dict", {})
    (tmp_path / "inputs").mkdir()
    write_bank(tmp_path / "inputs/bank.hdf", [(36, 29), (20, 10)])
    (tmp_path / "analysis.ini").write_text(ANALYSIS)
    unranked = re.sub(r"sngl-ranking =.*", "", ANALYSIS)
    (tmp_path / "analysis-osg.ini").write_text(unranked)
    return tmp_path


def build(*files, overrides=()):
    """Return the workflow and the first inspiral job of each detector."""
    parser = argparse.ArgumentParser()
    wf.add_workflow_command_line_group(parser)
    wf.add_workflow_settings_cli(parser)
    paths = [str(CHECKOUT / f) if f.startswith("config/") else f for f in files]
    words = ["--workflow-name", "test", "--config-files", *paths]
    words += ["--config-overrides", *overrides] if overrides else []
    workflow = wf.Workflow(parser.parse_args(words))
    times = {
        ifo: core.segments.segmentlist([workflow.analysis_time])
        for ifo in workflow.ifos
    }
    bank = wf.setup_tmpltbank_workflow(workflow, times, None, output_dir="bank")
    outputs = wf.setup_matchedfltr_workflow(workflow, times, None, bank, "inspiral")
    return workflow, {output.ifo: output.node for output in reversed(outputs)}


def arguments(node):
    return shlex.split(" ".join(map(str, node._dax_node.args)))


def value_of(flag, words):
    assert words.count(flag) == 1
    return words[words.index(flag) + 1]


def test_columns_only_changes_nothing_else():
    _, stock = build("analysis.ini")
    _, ours = build("analysis.ini", "config/osg-columns.ini")
    for ifo in ("H1", "L1"):
        expected = [*arguments(stock[ifo]), "--osg-chisq"]
        assert sorted(arguments(ours[ifo])) == sorted(expected)


@pytest.mark.parametrize("stock", [None, "newsnr_sgveto_psdvar"])
@pytest.mark.parametrize("form", FORMS)
def test_every_job_ranks_alike_and_thins_by_the_stock_ranking(form, stock):
    fragment = "ranking" if form == "osg" else form
    name = f"{stock or 'newsnr_sgveto'}_{form}"
    workflow, jobs = build(
        "analysis-osg.ini",
        f"config/osg-{fragment}.ini",
        overrides=[f"coinc:sngl-ranking:{name}"] if stock else [],
    )
    assert "--osg-chisq" in arguments(jobs["H1"])
    assert value_of("--keep-loudest-stat", arguments(jobs["H1"])) == "newsnr_sgveto"
    for section in RANKED:
        program = core.Executable(workflow.cp, section, ifos="H1", out_dir=".")
        assert value_of("--sngl-ranking", program.common_options) == name
    assert workflow.cp.get_subsections("plot_binnedhist") == []


def test_the_odds_fragment_has_the_rankings_fit_threshold():
    workflow, _ = build("analysis-osg.ini", "config/osg-odds.ini")
    for section in ("fit_by_template", "bin_trigger_rates_dq"):
        assert (
            workflow.cp.getfloat(section, "stat-threshold")
            == RANKINGS["newsnr_odds"].fit_threshold
        )


def test_an_old_ranking_left_in_is_an_error():
    with pytest.raises(ValueError, match="sngl-ranking"):
        build("analysis.ini", "config/osg-ranking.ini")


def test_files_are_inputs_of_their_detectors_jobs(folder):
    (folder / "files.ini").write_text(
        "[inspiral]\nosg-chisq-family-file = inputs/glitches.ini\n"
        "[inspiral-h1]\nosg-chisq-cache = inputs/H1-cache.hdf\n"
        "[inspiral-l1]\nosg-chisq-cache = inputs/L1-cache.hdf\n"
    )
    for name in ("glitches.ini", "H1-cache.hdf", "L1-cache.hdf"):
        (folder / "inputs" / name).touch()
    _, jobs = build("analysis.ini", "config/osg-columns.ini", "files.ini")
    for ifo in ("H1", "L1"):
        node = jobs[ifo]
        staged = {file.lfn for file in node._dax_node.get_inputs()}
        assert staged == {"bank.hdf", "glitches.ini", f"{ifo}-cache.hdf"}
        assert value_of("--osg-chisq-cache", arguments(node)) == f"{ifo}-cache.hdf"
        assert value_of("--osg-chisq-family-file", arguments(node)) == "glitches.ini"


def test_a_jobs_command_line_runs(folder):
    _, jobs = build(
        "analysis-osg.ini", "config/osg-ranking.ini", "config/osg-paper.ini"
    )
    words = arguments(jobs["L1"])
    run("pycbc_inspiral", *words)
    output = folder / value_of("--output", words)
    assert np.all(read_triggers(output)["osg_chisq_dof"] > 0)
    with h5py.File(output) as file:
        assert file["L1"].attrs["osg_chisq_preset"] == "paper"
