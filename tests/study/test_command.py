"""pycbc_sgchisq_study, through the installed command."""

import os
import re
import shlex
import shutil
import subprocess

import h5py
import numpy as np
import pytest

import pycbc_sgchisq
from support.programs import BIN, CHECKOUT, data, read_triggers, run

SEARCH = "searches/search"
GLITCHES = "glitches-sine-gaussian"


def arguments(folder, *overrides):
    """Return those of the manual's first command, with another folder."""
    manual = (CHECKOUT / "docs/study.md").read_text()
    words = shlex.split(re.search(r"pycbc_sgchisq_study (--config-file .*)", manual)[1])
    words[words.index("--output-dir") + 1] = str(folder)
    return words + (["--config-overrides", *overrides] if overrides else [])


def study(folder, *overrides, **kwargs):
    words = arguments(folder, *overrides)
    return run("pycbc_sgchisq_study", *words, cwd=CHECKOUT, **kwargs)


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    folder = tmp_path_factory.mktemp("quick study")
    env = {k: v for k, v in os.environ.items() if k != "OMP_NUM_THREADS"}
    study(folder, env=env | {"OMP_DISPLAY_ENV": "true"})
    return folder


@pytest.fixture(scope="module")
def result(quick):
    with h5py.File(quick / "result.hdf") as file:
        yield file


def plain_newsnr(triggers):
    reduced = np.maximum(triggers["chisq"] / (2 * triggers["chisq_dof"] - 2), 1)
    return triggers["snr"] * ((1 + reduced**3) / 2) ** (-1 / 6)


def newsnr_of_each_event(folder, result, population):
    """Gather each event's triggers from the raw files, one event at a time."""
    events = result[f"{SEARCH}/populations/{population}"]
    files = {path.stem: read_triggers(path) for path in folder.glob("jobs/*.hdf")}
    ranks = []
    for job, time in zip(events["job"].asstr()[:], events["time"][:], strict=True):
        after = files[job]["end_time"] - time
        lag = files[job]["template_duration"] if population == GLITCHES else 0
        ranks.append(plain_newsnr(files[job])[(after >= -0.5) & (after < 0.5 + lag)])
    return ranks


def test_curves_follow_from_the_raw_triggers(quick, result):
    signals, glitches, noise = (
        newsnr_of_each_event(quick, result, name)
        for name in ("signals", GLITCHES, "gaussian-noise")
    )
    weights = result[f"{SEARCH}/populations/signals/snr"][:] ** -2
    place = result["false_alarm_probability"][:].tolist().index(0.05)

    def cut(ranks, share):
        return np.sort(ranks)[::-1][int(share * len(ranks))]

    def best(events):
        return np.array([max(ranks, default=0) for ranks in events])

    curves = result[f"{SEARCH}/curves/signals/{GLITCHES}"]
    level = cut(best(glitches), 0.05)
    found = np.average(best(signals) > level, weights=weights)
    assert curves["events/newsnr/threshold"][0, place] == pytest.approx(level, rel=1e-5)
    assert curves["events/newsnr/found"][0, place] == pytest.approx(found)

    # Nitz's test starts at 6, so up to there newsnr_sgveto is newsnr.
    quiet = cut(best(noise), 0.002)
    assert quiet < min(6, level)
    reference = result[f"{SEARCH}/populations/signals/rank/newsnr_sgveto"][:]
    limit = np.average(reference > quiet, weights=weights)
    assert curves["events/newsnr/volume"][0, place] == pytest.approx(found / limit)

    level = cut(np.concatenate(glitches + noise), 0.05)
    each = np.repeat(weights, list(map(len, signals)))
    found = np.average(np.concatenate(signals) > level, weights=each)
    assert curves["triggers/newsnr/found"][0, place] == pytest.approx(found)


def test_no_volume_rests_on_a_threshold_that_gaussian_noise_floods(result):
    curves = result[f"{SEARCH}/curves/signals"]
    place = result["false_alarm_probability"][:].tolist().index(0.002)
    ours = curves[f"{GLITCHES}/events/newsnr_sgveto_bayes"]
    quiet = curves["gaussian-noise/events/newsnr_sgveto_bayes"]
    assert ours["found"][0, -1] > quiet["found"][0, place]
    assert ours["volume"][0, -1] == quiet["volume"][0, place]


def test_signals_come_back_at_their_snr(result):
    signals = result[f"{SEARCH}/populations/signals"]
    put_in, seen = signals["snr"][:], signals["loudest/snr"][:]
    assert (put_in > 8).sum() > 20
    assert np.all(abs(seen - put_in)[put_in > 8] < 4 + 0.04 * put_in[put_in > 8])


def test_our_ranking_beats_the_stock_one(result):
    place = result["false_alarm_probability"][:].tolist().index(0.05)
    curve = result[f"{SEARCH}/curves/signals/{GLITCHES}/events/newsnr_sgveto_bayes"]
    assert curve["volume_gain"][1, place] > 1


def test_each_job_has_one_thread(quick):
    logs = "".join(path.read_text() for path in quick.glob("jobs/*.log"))
    assert set(re.findall(r"OMP_NUM_THREADS ?= ?'(\d+)'", logs)) == {"1"}


def test_outputs_say_how_they_were_made(quick, result):
    assert result.attrs["format_version"] == 1
    assert result.attrs["version"] == pycbc_sgchisq.__version__
    page = (quick / "report.html").read_text()
    assert "noise-trials = 1500" in result.attrs["config"]
    assert "noise-trials = 1500" in page
    links = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert sum(link.startswith("data:image/png") for link in links) == 4
    assert all(link.startswith(("data:", "#")) for link in links)


def test_a_new_ranking_redoes_only_the_analysis_and_labels_stay_text(quick, tmp_path):
    folder = shutil.copytree(quick, tmp_path / "moved")
    done = study(folder, "rankings:mild:newsnr q:9 n:3", "study:title:<script>x")
    assert "2 of 2 jobs are already done" in done.stdout
    assert "Filtering" not in done.stderr
    page = (folder / "report.html").read_text()
    assert "&lt;script&gt;x" in page
    assert "<script" not in page
    with h5py.File(folder / "result.hdf") as file:
        ranks = file[f"{SEARCH}/populations/{GLITCHES}/rank"]
        assert np.all(ranks["mild"][:] >= ranks["newsnr"][:] * (1 - 1e-6))
        assert np.any(ranks["mild"][:] > 1.1 * ranks["newsnr"][:])


def test_an_interrupted_study_resumes_to_the_same_result(quick, result, tmp_path):
    (tmp_path / "jobs").mkdir()
    kept = max(quick.glob("jobs/*.hdf"), key=lambda path: path.stat().st_size)
    shutil.copy(kept, tmp_path / "jobs")
    command = [BIN / "pycbc_sgchisq_study", *arguments(tmp_path), "--verbose"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, cwd=CHECKOUT) as process:
        next(line for line in process.stderr if b"pycbc_inspiral" in line)
        process.terminate()
        assert b"run the same command to resume" in process.stderr.read()
    assert [path.name for path in tmp_path.rglob("*.hdf")] == [kept.name]
    assert "1 of 2 jobs are already done" in study(tmp_path).stdout
    name = f"{SEARCH}/populations/{GLITCHES}/rank/newsnr_sgveto_bayes"
    with h5py.File(tmp_path / "result.hdf") as again:
        np.testing.assert_allclose(again[name], result[name], rtol=1e-3)


def test_a_failed_job_gives_its_reason_and_loses_nothing(quick, tmp_path):
    folder = shutil.copytree(quick, tmp_path / "copy")
    failed = study(folder, "inspiral:no-such-option:1", check=False)
    assert failed.returncode == 1
    assert "unrecognized arguments: --no-such-option" in failed.stderr.splitlines()[-1]
    assert "Traceback" not in failed.stderr
    assert "2 in" in failed.stdout
    for path in quick.rglob("*.h*"):
        assert (folder / path.relative_to(quick)).read_bytes() == path.read_bytes()


def test_real_strain_and_recorded_glitches_in_two_processes(tmp_path):
    frame = data("strain/H-H1_GWOSC_O3b_4KHZ_R1-1266281937-128.gwf")
    text = (CHECKOUT / "config/study-quick.ini").read_text()
    (tmp_path / "real.ini").write_text(
        text.partition("[noise]")[0]
        + f"""
[noise]
ifo = H1
frame-files = {os.path.relpath(frame, data(""))}
channel-name = H1:GWOSC-4KHZ_R1_STRAIN
gps-start-time = 1266281937
gps-end-time = 1266282065
[signals]
count = 12
approximant = IMRPhenomD
total-mass-range = 120 160
max-mass-ratio = 3
snr-range = 20 20
[glitches]
model = whitened
file = glitches/o3a-whitened.hdf
labels = Tomte
"""
    )
    overrides = [f"study:data-dir:{data('')}", "inspiral:strain-high-pass:15"]
    overrides += [f"inspiral:bank-file:{CHECKOUT}/config/banks/paper-targeted-4.hdf"]
    options = "--config-file", tmp_path / "real.ini", "--output-dir", tmp_path
    run(
        "pycbc_sgchisq_study",
        *options,
        "--processes",
        2,
        "--config-overrides",
        *overrides,
    )
    with h5py.File(tmp_path / "result.hdf") as file:
        populations = file[f"{SEARCH}/populations"]
        real = populations["real-noise"]
        loudest = real["time"][real["loudest/snr"][:].argmax()]
        assert loudest == pytest.approx(1266281982.66, abs=0.5)
        assert np.median(populations["signals/loudest/snr"]) == pytest.approx(20, abs=2)
        assert populations["glitches/label"].asstr()[:].tolist() == ["Tomte"] * 3
        assert populations["glitches/loudest/snr"][:].max() > 15
        assert populations["gaussian-noise/loudest/snr"][:].max() < 6.5
