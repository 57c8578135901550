"""A small two-detector study, through the command and the installed stock programs."""

import html
import io
import re
import shutil
import subprocess
from contextlib import redirect_stdout
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from pycbc.types import TimeSeries

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.study.config import read_study
from pycbc_sgchisq.study.measure.triggers import JobReader
from pycbc_sgchisq.study.measure.volume import CoincidentSearch
from pycbc_sgchisq.study.report.search_result import (
    ONE_A_YEAR,
    SINGLE_RATES,
    read_search_result,
)
from pycbc_sgchisq.study.run import inspiral, runner
from pycbc_sgchisq.study.run.plan import plan_study
from pycbc_sgchisq.study.section import StudyFile
from pycbc_sgchisq.study.simulate.noise import model_noise
from pycbc_sgchisq.study.simulate.sources import Blip, Event
from pycbc_sgchisq.study.simulate.strain import Stretch, simulate
from pycbc_sgchisq.tools.study import main
from support.fork_server import run_in_fork
from support.programs import CHECKOUT, read_triggers

SMALL = Path(__file__).with_name("small.ini")
CASE = "newsnr", "glitches", 5.0


def finished_in_a_fork(command, stdout, **_):
    """Stand in for Popen and run. test_command.py starts really new processes."""
    done = run_in_fork(list(map(str, command)))
    done.stdout += done.stderr
    if stdout is not subprocess.PIPE:
        stdout.write(done.stdout)
    done.wait = lambda: done.returncode
    return done


def study(folder, *more):
    """Return what the command prints. Its programs skip their seconds of imports."""
    warm = SimpleNamespace(**vars(subprocess))
    warm.Popen = warm.run = finished_in_a_fork
    with pytest.MonkeyPatch.context() as patch, redirect_stdout(io.StringIO()) as said:
        patch.setattr(runner, "subprocess", warm)
        patch.setattr(inspiral, "subprocess", warm)
        patch.setattr("signal.signal", lambda *_: None)
        main(list(map(str, ["--config-file", SMALL, "--output-dir", folder, *more])))
    return said.getvalue()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small study")
    study(folder, "--keep-strain")
    return folder


@pytest.fixture(scope="module")
def result(folder):
    return read_search_result(folder / "result.hdf")


@pytest.fixture(scope="module")
def parts(folder):
    """Each detector's triggers, and the search that measures them."""
    study = read_study(StudyFile(SMALL))
    plan = plan_study(study, folder)
    reader = JobReader(study, plan, folder / "jobs")
    detectors = {ifo: reader.detector(ifo) for ifo in study.ifos}
    return detectors, CoincidentSearch(study, plan, reader.templates, detectors)


def test_volumes_follow_from_each_mergers_statistic(result, parts):
    mergers, curves, met = result.mergers, result.curves[CASE], result.overlaps
    quiet = result.curves["newsnr", "no-glitches", 4.5]
    trials = next(t for fit, t, _ in parts[1].measure(*CASE[:2]) if fit == CASE[2])
    found = 1.0 * (curves.statistic > curves.threshold[ONE_A_YEAR])
    beside = trials.statistics[len(found) :] > curves.threshold[ONE_A_YEAR]
    changes = len(found) * met["chance"] * (beside - found[met["merger"]])
    assert changes.any()
    np.add.at(found, met["merger"], changes)
    assert curves.expected_losses == pytest.approx(np.sum(1 - found[result.loud]))
    heavy = mergers["mass1"] + mergers["mass2"] > 200
    for place, chosen in enumerate((~heavy, heavy)):
        volumes = chosen * mergers["network_snr"] ** -2
        limit = volumes @ (quiet.statistic > quiet.threshold[ONE_A_YEAR])
        value, low, high = curves.volume[:, ONE_A_YEAR, place]
        assert value == pytest.approx(volumes @ found / limit)
        assert low < value < high


def test_single_detector_thresholds_follow_the_fits_and_glitches_cost_volume(result):
    quiet, noisy = (
        result.curves["newsnr", p, 4.5] for p in ("no-glitches", "glitches")
    )
    # Gaussian noise falls about as the exponential that was fitted to it.
    steps = np.diff(quiet.single_threshold) / -np.diff(np.log(SINGLE_RATES))
    np.testing.assert_allclose(steps, 1, atol=0.5)
    light, heavy = noisy.resampled_single_volume[:, 0].T
    assert heavy[0] < light[0] < 1
    assert np.percentile(heavy, 95) < 1


def test_ranks_are_each_detectors_best_and_very_loud_mergers_are_counted(
    folder, result
):
    ranks = result.ranks
    loud = ranks["very_loud"]
    assert (loud.sum(), len(loud)) == (10, 250)
    assert ranks["snr"][loud].min() > 25
    (path,) = folder.glob("jobs/L1-loud-mergers-*.hdf")
    triggers = read_triggers(path)
    reduced = np.maximum(triggers["chisq"] / (2 * triggers["chisq_dof"] - 2), 1)
    highest = np.max(triggers["snr"] * ((1 + reduced**3) / 2) ** (-1 / 6))
    stock, ours = ranks["rank newsnr"], ranks["rank newsnr_odds"]
    assert stock[loud & (ranks["ifo"] == "L1")].max() == pytest.approx(highest, 1e-5)
    clear = loud & (stock > 10)
    assert result.very_loud_lost("newsnr_odds") == (
        np.sum(ours[clear] < 8),
        clear.sum(),
    )


def test_psdvar_is_near_one_although_mergers_are_dense(parts):
    for detector in parts[0].values():
        values = detector.mergers.columns["psd_var_val"]
        assert np.median(values) == pytest.approx(1, abs=0.05)
        assert values.std() > 0.01


def test_recorded_strain_is_a_population_of_its_own(folder, result, tmp_path):
    shutil.copytree(folder, tmp_path / "out")
    noise, overrides = model_noise("", "aLIGOZeroDetHighPower"), []
    for seed, ifo in enumerate(("H1", "L1")):
        glitch = [Event("", 0, Blip(20, 3), 30)], [10**9 + 50 + 30 * seed]
        stretch = Stretch(10**9, 150, 1024, 15, noise, *glitch)
        strain = simulate(stretch, np.random.default_rng(seed))
        TimeSeries(strain, 1 / 1024, 10**9).save(str(tmp_path / f"{ifo}.hdf"))
        overrides.append(f"noise-{ifo}:recordings:{tmp_path / ifo}.hdf")
    assert "12 of 16 jobs" in study(tmp_path / "out", "--config-overrides", *overrides)
    found = read_search_result(tmp_path / "out/result.hdf")
    events = found.recorded_events
    loud = events["snr"] > 15
    assert events["ifo"][loud].tolist() == ["H1", "L1"]
    np.testing.assert_allclose(events["gps_time"][loud] - 10**9, [50, 80], atol=0.2)
    assert (
        "<td>1000000003.0</td><td>1000000147.0</td>"
        in (tmp_path / "out/report.html").read_text()
    )
    # The same mergers, in other noise.
    gaussian, recorded = (
        found.curves["newsnr_odds", name, 4.5].statistic[found.loud]
        for name in ("no-glitches", "recorded-strain")
    )
    assert np.median(recorded) > 15
    assert not np.any(gaussian == recorded)
    np.testing.assert_allclose(
        found.curves[CASE].volume, result.curves[CASE].volume, 1e-6
    )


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


def test_glitches_carry_the_rates_of_the_file_and_keep_their_triggers(parts):
    for ifo, an_hour in {"H1": 30, "L1": 70}.items():
        glitches = parts[0][ifo].backgrounds["glitches"][-1]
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
    )
    assert "12 of 12 jobs are already done\n" in said
    assert "Making" not in said
    again = read_search_result(tmp_path / "moved/result.hdf")
    assert again.rankings == ["newsnr", "newsnr_odds", "snr"]
    np.testing.assert_array_equal(again.curves[CASE].volume, result.curves[CASE].volume)


def test_the_strain_is_kept_on_request(folder):
    assert len(list(folder.glob("jobs/*/strain.hdf"))) == 12


def test_other_results_are_refused(folder, tmp_path):
    with pytest.raises(InputError, match="not the result of a two-detector study"):
        read_search_result(CHECKOUT / "tests/releases/0.1.0/study-result.hdf")
    with h5py.File(shutil.copy(folder / "result.hdf", tmp_path), "r+") as file:
        file.attrs["format_version"] = 3
    with pytest.raises(InputError, match="format version 3"):
        read_search_result(tmp_path / "result.hdf")
