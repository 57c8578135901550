"""With any one seam renamed, stock programs start, and those that ask for us stop."""

import json
import os
import subprocess
import sys

import h5py
import pytest

from pycbc_sgchisq.hooks.seams import missing_seams
from pycbc_sgchisq.tools.check.installation import declared_seams
from support import start_up_trials
from support.jobs import FAKE_START, gaussian_job
from support.live import LIVE, MPI_ENVIRONMENT
from support.programs import as_arguments, write_bank

JOB = gaussian_job(64) | {"bank-file": "bank.hdf", "output": "out.hdf"}
LIVE_JOB = LIVE | {"channel-name": "H1:X", "bank-file": "bank.hdf"}
CHUNKS = f"--ifos H1 --gps-start-time {FAKE_START} --gps-end-time {FAKE_START + 9}"
CHUNKS += " --trigger-directory KIND"
FILE = f"KIND/H1L1V1-Live-{FAKE_START}-8.hdf"
FILES = "--bank-file bank.hdf --output-file out"

# Each program's words, and those that ask for us. KIND is "stock" or "ours".
COMMANDS = {
    "pycbc_inspiral": (" ".join(as_arguments(JOB)), "--osg-chisq"),
    "pycbc_live": (
        " ".join(as_arguments(LIVE_JOB)) + " --output-path out",
        "--osg-chisq",
    ),
    "pycbc_coinc_mergetrigs": (f"--trigger-files {FILE} {FILES}", ""),
    "pycbc_page_snglinfo": (
        f"--single-trigger-file {FILE} {FILES} --sngl-ranking snr --trigger-id 0",
        "",
    ),
    "pycbc_page_coincinfo": (
        f"--single-trigger-files {FILE} {FILES} --sngl-ranking snr --trigger-id 0 "
        "--statmap-file none",
        "",
    ),
    "pycbc_live_collate_triggers": (f"{CHUNKS} {FILES}", ""),
    "pycbc_live_single_significance_fits": (
        f"{CHUNKS} --sngl-ranking snr --output out --duration-bin-edges 1 2",
        "",
    ),
    "pycbc_plot_hist": (
        f"--trigger-file {FILE} {FILES} --x-var snr",
        "--x-var newsnr_osg",
    ),
    "pycbc_make_offline_search_workflow": (
        "--workflow-name w --output-dir out --config-files KIND/search.ini",
        "",
    ),
}
PROGRAM_OF = {
    "listen": "pycbc_coinc_mergetrigs",
    "rankings": "pycbc_plot_hist",
    "cuts": "pycbc_live_collate_triggers",
    "trigger_readers": "pycbc_plot_hist",
    "workflow": "pycbc_make_offline_search_workflow",
    "result_plots": "pycbc_make_offline_search_workflow",
    "vetoes": "pycbc_inspiral",
    "inspiral": "pycbc_inspiral",
    "live": "pycbc_live",
    "merge": "pycbc_coinc_mergetrigs",
    "result_tables": "pycbc_page_snglinfo",
    "live_chunks": "pycbc_live_collate_triggers",
}
# These give our options and names. The last two are imported only by their users.
OFFERS = {
    "add_common_pycbc_options",
    "insert_option_group",
    "apply_trigger_cuts",
    "make_snrchi_plot",
}

RENAMED = [
    (seam, seam.split(":")[0] if seam.startswith("pycbc_") else PROGRAM_OF[hook])
    for hook, seams in declared_seams().items()
    for seam in seams
] + [(declared_seams()["vetoes"][0], "pycbc_live")]
WHOLE = [(None, program) for program in COMMANDS]


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("seams")
    write_bank(folder / "bank.hdf", [(30, 25)])
    for kind in "stock", "ours":
        (folder / kind).mkdir()
        with h5py.File(folder / FILE.replace("KIND", kind), "w") as file:
            file["H1/snr"] = [5.0]
            if kind == "ours":
                file["H1"].update(osg_chisq=[1.0], osg_chisq_dof=[2])
        comment = "; " * (kind == "stock")
        (folder / kind / "search.ini").write_text(f"[inspiral]\n{comment}osg-chisq =\n")
    trials = {}
    for seam, program in RENAMED + WHOLE:
        words, asking = COMMANDS[program]
        for kind, text in ("stock", words), ("ours", f"{words} {asking}"):
            trials[seam, program, kind] = text.replace("KIND", kind).split()
    printed = subprocess.check_output(
        [sys.executable, "-P", start_up_trials.__file__],
        input=json.dumps([[*key[:2], words] for key, words in trials.items()]),
        env=os.environ | MPI_ENVIRONMENT,
        cwd=folder,
        text=True,
    )
    return dict(zip(trials, json.loads(printed), strict=True))


@pytest.mark.parametrize(("seam", "program"), RENAMED + WHOLE)
def test_a_program_that_does_not_ask_is_silent_and_unpatched(outcomes, seam, program):
    code, printed, patched = outcomes[seam, program, "stock"]
    assert (code, printed) == (0, "")
    assert set(patched) <= OFFERS


@pytest.mark.parametrize(("seam", "program"), RENAMED)
def test_a_program_that_asks_stops_with_one_line(outcomes, seam, program):
    code, printed, _ = outcomes[seam, program, "ours"]
    (line,) = printed.splitlines()
    assert code == 2
    assert line.startswith(f"{program}: error: pycbc-sgchisq cannot attach")
    assert seam.partition(":")[2] in line


@pytest.mark.parametrize("program", COMMANDS)
def test_with_every_seam_it_starts_and_h5py_stays_as_it_is(outcomes, program):
    code, printed, patched = outcomes[None, program, "ours"]
    assert (code, printed) == (0, "")
    assert "create_dataset" not in patched
    assert ("write_to_hdf" in patched) == (program == "pycbc_inspiral")


def test_a_function_may_gain_parameters_but_not_reorder_ours():
    assert not missing_seams(["shutil:copy(src)", "shutil:copy(src, dst)"], {})
    assert missing_seams(["shutil:copy(dst)"], {}) == ["shutil has no copy(dst)"]
