"""The manual's run of pycbc_live, and the stock tools that read its chunks."""

import shutil

import h5py
import numpy as np
import pytest
from pycbc.io.hdf import ReadByTemplate

from pycbc_sgchisq.plugin.columns import written_columns
from pycbc_sgchisq.plugin.ranking_names import our_form
from pycbc_sgchisq.plugin.rankings import RANKINGS
from support.doc_blocks import block, run_shell
from support.jobs import FAKE_START
from support.live import MPI_ENVIRONMENT, all_triggers, read_chunks
from support.programs import as_arguments, run

RANKING, TEMPLATES = our_form("newsnr_sgveto"), 42
COLUMNS = written_columns(joint=False)
FIT = {
    "sngl-ranking": RANKING,
    "duration-bin-edges": [0.001, 100],
    "fit-threshold": 4,
}


@pytest.fixture(scope="module")
def chunks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    exports = "".join(f"export {k}={v}\n" for k, v in MPI_ENVIRONMENT.items())
    run_shell(exports + block("live.md", "Run it"), folder)
    return folder / "chunks"


@pytest.fixture
def restarted(chunks, tmp_path):
    """The same chunks, as if the search had run without our flag for the middle one."""
    folder = shutil.copytree(chunks, tmp_path / "chunks")
    busy = [c for c in read_chunks(folder) if len(c["H1"].get("snr", ()))]
    with h5py.File(busy[1]["path"], "r+") as file:
        for name in COLUMNS:
            del file["H1"][name]
    assert len(busy) > 2
    return folder, busy[1]["H1"]["end_time"]


def run_tool(name, folder, options, **kwargs):
    selection = {
        "ifos": "H1",
        "trigger-directory": folder,
        "file-identifier": "H1L1-Live",
        "gps-start-time": FAKE_START,
        "gps-end-time": FAKE_START + 99,
    }
    return run(f"pycbc_live_{name}", *as_arguments(selection | options), **kwargs)


def by_trigger(triggers, values):
    keys = zip(triggers["end_time"][:], triggers["snr"][:], strict=True)
    return dict(zip(keys, values, strict=True))


def test_collated_columns_keep_their_rows_across_a_restart(chunks, restarted, tmp_path):
    folder, plain_times = restarted
    bank, output = tmp_path / "bank.hdf", tmp_path / "collated.hdf"
    with h5py.File(bank, "w") as file:
        file["template_hash"] = np.arange(TEMPLATES)
    result = run_tool(
        "collate_triggers", folder, {"bank-file": bank, "output-file": output}
    )
    assert "count as not computed" in result.stderr

    written = all_triggers(read_chunks(chunks), "H1")
    assert written["osg_chisq_dof"].all()
    with h5py.File(output) as file, h5py.File(read_chunks(chunks)[-1]["path"]) as last:
        assert dict(file["H1"].attrs) == dict(last["H1"].attrs) != {}
    reader = ReadByTemplate(str(output))
    for name in COLUMNS:
        blank = COLUMNS[name].blank
        column = np.where(
            np.isin(written["end_time"], plain_times), blank, written[name]
        )
        expected, found = by_trigger(written, column), {}
        for template in range(TEMPLATES):
            reader.set_template(template)
            found |= by_trigger(reader, reader[name])
        assert found.items() <= expected.items()
        assert len(found) > 0.9 * len(expected)  # The tool drops a file's lone trigger.


def test_a_change_of_settings_is_noted_and_a_newer_format_refused(restarted, tmp_path):
    def collate(**attributes):
        with h5py.File(path, "r+") as file:
            file["H1"].attrs.update(attributes)
        return run_tool("collate_triggers", restarted[0], options, check=False)

    path = next(
        c["path"] for c in read_chunks(restarted[0]) if len(c["H1"].get("snr", ()))
    )
    options = {"bank-file": tmp_path / "bank.hdf", "output-file": tmp_path / "out.hdf"}
    with h5py.File(options["bank-file"], "w") as file:
        file["template_hash"] = np.arange(TEMPLATES)
    noted = collate(osg_chisq_snr_threshold=3.0)
    assert not noted.returncode
    assert f"--osg-chisq-snr-threshold is 3.0 in {path}" in noted.stderr
    (line,) = collate(osg_chisq_format_version=99).stderr.splitlines()
    assert f"{path} holds our columns in format 99" in line


def test_the_single_detector_fits_use_our_ranking(chunks, tmp_path):
    output = tmp_path / "fits.hdf"
    run_tool("single_significance_fits", chunks, FIT | {"output": output})
    written = all_triggers(read_chunks(chunks), "H1")
    ranks = RANKINGS[RANKING].function(written)
    with h5py.File(output) as file:
        fitted = file["H1/triggers"]
        assert by_trigger(fitted, fitted["stat"]) == pytest.approx(
            by_trigger(written, ranks)
        )
        slope = 1 / np.mean(ranks[ranks >= 4] - 4)
        assert file["H1/fit_coeff"][0] == pytest.approx(slope, rel=1e-3)


def test_no_fit_mixes_two_rankings(restarted, tmp_path):
    options = FIT | {"output": tmp_path / "fits.hdf"}
    result = run_tool("single_significance_fits", restarted[0], options, check=False)
    (line,) = result.stderr.splitlines()
    assert result.returncode
    assert f"--sngl-ranking {RANKING} needs the column osg_" in line
