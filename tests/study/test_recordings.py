"""Recorded strain of any layout becomes one white stretch, with its GPS times."""

import h5py
import numpy as np
import pycbc.frame
import pytest
from pycbc.types import TimeSeries
from scipy import signal

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.study.config import read_study
from pycbc_sgchisq.study.section import Section, StudyFile
from pycbc_sgchisq.study.simulate.noise import model_noise, read_noise
from pycbc_sgchisq.study.simulate.recordings import JoinedStrain
from pycbc_sgchisq.study.simulate.sources import Event, SineGaussian
from pycbc_sgchisq.study.simulate.strain import Stretch, simulate
from support.programs import data

RATE, GPS = 512, 1_000_000_000
NOISE = model_noise("", "aLIGOZeroDetHighPower")


def strain(start, seconds, rate, glitch_times=()):
    events = [Event("", 0, SineGaussian(60, 4), 40) for _ in glitch_times]
    times = [GPS + time for time in glitch_times]
    stretch = Stretch(GPS + start, seconds, rate, 15, NOISE, events, times)
    samples = simulate(stretch, np.random.default_rng(start))
    return TimeSeries(samples, 1 / rate, epoch=GPS + start)


def write_gwosc(path, series, ifo="H1"):
    with h5py.File(path, "w") as file:
        file["strain/Strain"], file["meta/Detector"] = series.numpy(), ifo
        start, step = int(series.start_time), series.delta_t
        file["strain/Strain"].attrs.update(Xstart=start, Xspacing=step)


def joined(folder, section):
    section.recordings.write_joined(folder / "out", 20, RATE, np.random.default_rng(0))
    return JoinedStrain(folder / "out")


def noise(folder, **keys):
    keys = {key.replace("_", "-"): value for key, value in keys.items()}
    return read_noise(Section("noise", {"ifo": "H1", **keys}, [folder]))


def test_files_of_every_layout_are_joined_without_their_mergers(tmp_path):
    # Two frames that abut, with a glitch across the join, and a copy of the first.
    long = strain(0, 64, 1024, [32, 50.5])
    for name, part in {"a0": long[: 32 * 1024], "a1": long[32 * 1024 :]}.items():
        pycbc.frame.write_frame(str(tmp_path / f"{name}.gwf"), "H1:X-STRAIN", part)
    write_gwosc(tmp_path / "b0.hdf5", long[: 32 * 1024])
    gappy = strain(100, 60, 2048)
    gappy.data[25 * 2048 : 30 * 2048] = np.nan
    write_gwosc(tmp_path / "b1.hdf5", gappy)
    write_gwosc(tmp_path / "b2.hdf5", strain(200, 32, 1024), "L1")
    # Single precision, a low rate, tapered ends, and a merger that the file names.
    tapered = strain(300, 64, 256, [340.5])
    tapered *= signal.windows.tukey(len(tapered), 0.2)
    tapered.astype("f4").save(str(tmp_path / "c.hdf"), group="H1")
    with h5py.File(tmp_path / "c.hdf", "a") as file:
        file.attrs.update(
            good_start=GPS + 308, good_end=GPS + 356, event_gps=GPS + 340.5
        )

    read = noise(tmp_path, recordings="*.gwf *.hdf*", leave_out=f"{GPS + 50.5}")
    found = joined(tmp_path, read)
    spans = [[3, 47], [52, 61], [103, 122], [133, 157], [311, 337], [342, 353]]
    assert (found.spans - GPS).tolist() == spans
    white = found.samples(found.duration, RATE)
    loud = found.gps_times(np.flatnonzero(abs(white) > 6) / RATE) - GPS
    assert len(loud) and abs(loud - 32).max() < 0.05
    assert np.sum(white[28 * RATE : 30 * RATE] ** 2 - 1) ** 0.5 == pytest.approx(
        40, abs=4
    )
    for part in (white[31 * RATE : -37 * RATE], white[-37 * RATE :]):
        grid, power = signal.welch(part, RATE, nperseg=RATE)
        for low, high in [(2, 16), (20, 50), (50, 100), (110, 250)]:
            level = power[(low <= grid) & (grid < high)].mean() * RATE / 2
            assert level == pytest.approx(1, abs=0.15)
    # With no spectrum given, the recordings supply it.
    band = np.arange(30, 200, 0.25)
    assert np.median(read.psd(band) / NOISE.psd(band)) == pytest.approx(1, abs=0.15)


def test_a_long_recording_loses_only_its_two_ends(tmp_path):
    strain(0, 1300, 256).save(str(tmp_path / "long.hdf"))
    read = noise(tmp_path, recordings="long.hdf", gps_end_time=f"{GPS + 1200}")
    spans = joined(tmp_path, read).spans - GPS
    assert spans.tolist() == [[3, 509], [509, 1197]]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("absent*", "no file absent"),
        ("short.hdf5", "no 16 s of H1 strain"),
        ("other.hdf5", "no 16 s of H1 strain"),
        ("blank.hdf5", "is blank"),
        ("bank.hdf", "neither GWOSC's HDF5 nor a PyCBC time series"),
        ("notes.txt", "cannot read the recording"),
    ],
)
def test_unusable_recordings_are_named(tmp_path, name, message):
    write_gwosc(tmp_path / "short.hdf5", strain(0, 10, 256))
    write_gwosc(tmp_path / "other.hdf5", strain(0, 20, 256), "L1")
    write_gwosc(tmp_path / "blank.hdf5", 0 * strain(0, 20, 256))
    (tmp_path / "notes.txt").write_text("no strain")
    with h5py.File(tmp_path / "bank.hdf", "w") as file:
        file["mass1"] = [30]
    with pytest.raises(InputError, match=message):
        joined(
            tmp_path,
            noise(tmp_path, recordings=name, psd_model="aLIGOZeroDetHighPower"),
        )


def test_the_shipped_study_keeps_real_glitches_and_no_real_merger(tmp_path):
    study = read_study(
        StudyFile("study-search-recorded", [f"study:data-dir:{data('')}"])
    )
    found = joined(tmp_path, study.noises[1])
    starts, ends = found.spans.T
    for merger in (1126259462.42, 1135136350.65, 1186741861.53, 1242442967.44):
        assert 0.99 < abs(found.spans - merger).min() < 4
        assert not np.any((starts < merger) & (merger < ends))
    white = found.samples(found.duration, RATE)
    loud = found.gps_times(np.flatnonzero(abs(white) > 7) / RATE)
    assert abs(loud - 1186741855.77).min() < 0.05
