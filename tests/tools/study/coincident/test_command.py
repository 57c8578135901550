"""A small two-detector study, through the installed command."""

import html
import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.tools.study.coincident.config import read_coincident_study
from pycbc_sgchisq.tools.study.coincident.jobs import plan_study
from pycbc_sgchisq.tools.study.coincident.measure.triggers import JobReader
from pycbc_sgchisq.tools.study.coincident.result import (
    ONE_A_YEAR,
    read_search_result,
)
from pycbc_sgchisq.tools.study.section import StudyFile
from support.programs import CHECKOUT, run

SMALL = Path(__file__).with_name("small.ini")
CASE = "newsnr", "glitches", 5.0


def study(folder, *more):
    return run(
        "pycbc_sgchisq_study", "--config-file", SMALL, "--output-dir", folder, *more
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small study")
    study(folder, "--keep-strain")
    return folder


@pytest.fixture(scope="module")
def result(folder):
    return read_search_result(folder / "result.hdf")


def test_volumes_follow_from_each_mergers_statistic(result):
    mergers, curves = result.mergers, result.curves[CASE]
    quiet = result.curves["newsnr", "no-glitches", 4.5]
    heavy = mergers["mass1"] + mergers["mass2"] > 200
    for place, chosen in enumerate((~heavy, heavy)):
        found, limit = (
            np.sum(
                mergers["network_snr"][chosen & (c.statistic > c.threshold[ONE_A_YEAR])]
                ** -2
            )
            for c in (curves, quiet)
        )
        value, low, high = curves.volume[:, ONE_A_YEAR, place]
        assert value == pytest.approx(found / limit)
        assert low < value < high


def test_glitches_cost_volume_and_the_odds_win_some_back(result):
    stock, ours = (
        result.curves[result.best(name, "glitches")].volume[0, ONE_A_YEAR].mean()
        for name in ("newsnr", "newsnr_odds")
    )
    assert stock < min(0.95, ours - 0.05)


def test_mergers_have_their_network_snr_and_loud_ones_are_found(result):
    mergers, loud = result.mergers, result.loud
    seen = np.hypot(mergers["best_snr_H1"], mergers["best_snr_L1"])
    assert np.median((seen / mergers["network_snr"])[loud]) == pytest.approx(
        1, abs=0.05
    )
    # No merger hides its neighbour from PyCBC's clustering.
    assert (seen / mergers["network_snr"])[mergers["network_snr"] > 10].min() > 0.7
    assert len(result.lost(("newsnr", "no-glitches", 4.5))) <= 0.2 * loud.sum()


def test_glitches_carry_the_rates_of_the_file_and_keep_their_triggers(folder):
    plan = plan_study(read_coincident_study(StudyFile(SMALL)), folder)
    triggers = JobReader(plan, folder / "jobs").read()
    for ifo, an_hour in {"H1": 30, "L1": 70}.items():
        glitches = triggers.detectors[ifo].glitches["glitches"]
        # dN/dSNR goes as SNR^-3 from 7.5 down to 5.
        assert glitches.rates.sum() * 3600 == pytest.approx(an_hour * 1.5**2)
        best = np.zeros(len(glitches.rates))
        np.maximum.at(best, glitches.columns["group"], glitches.columns["snr"])
        # Templates find only a part of a glitch's SNR.
        assert np.median(best[1::2]) < 6.5 < np.median(best[::2])


def test_the_page_lists_the_lost_mergers_and_keeps_text_as_text(folder, result):
    page = (folder / "report.html").read_text()
    assert f"<h1>{html.escape('Run #3 of <O4>')}</h1>" in page
    assert page.count('src="data:image/png') == 2
    listed = re.search(r"<code>newsnr</code> loses(.*?)</table>", page, re.DOTALL)[1]
    rows = sorted(map(int, re.findall(r"<tr><td[^>]*>(\d+)<", listed)))
    assert rows == result.lost(result.best(*CASE[:2])).tolist()


def test_a_threshold_that_nothing_exceeds_is_left_out(result):
    assert [case[2] for case in result.cases("newsnr", "no-glitches")] == [4.5, 5]


def test_a_new_ranking_reruns_no_job_and_changes_no_other(folder, result, tmp_path):
    shutil.copytree(folder, tmp_path / "moved")
    said = study(
        tmp_path / "moved", "--processes", 2, "--config-overrides", "rankings:snr"
    ).stdout
    assert "8 of 8 jobs are already done\n" in said
    assert "Making" not in said
    again = read_search_result(tmp_path / "moved/result.hdf")
    assert again.rankings == ["newsnr", "newsnr_odds", "snr"]
    np.testing.assert_array_equal(again.curves[CASE].volume, result.curves[CASE].volume)


def test_the_strain_is_kept_on_request(folder):
    assert len(list(folder.glob("jobs/*/strain.hdf"))) == 8


def test_other_results_are_refused(folder, tmp_path):
    with pytest.raises(InputError, match="not the result of a two-detector study"):
        read_search_result(CHECKOUT / "tests/releases/0.1.0/study-result.hdf")
    with h5py.File(shutil.copy(folder / "result.hdf", tmp_path), "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(InputError, match="format version 2"):
        read_search_result(tmp_path / "result.hdf")
