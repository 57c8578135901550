"""Merging, template fits and the other stock tools, on simulated noise."""

import h5py
import numpy as np
import pytest
from pycbc.events.ranking import get_sngls_ranking_from_trigs as rank

import pycbc_sgchisq
from support.jobs import FAKE_START, gaussian_job
from support.programs import (
    as_arguments,
    inspiral,
    read_triggers,
    run,
    write_bank,
)

pycbc_sgchisq.register()  # This module imports only pycbc.events.

RANKING = "newsnr_sgveto_osg"
STATISTIC = f"--sngl-ranking {RANKING} --statistic-keywords sngl_ranking_osg_offset:0"
HEAVY = [(m, 0.7 * m) for m in np.geomspace(10, 50, 8)]
LIGHT = [(4, 3), (5, 4)]
THRESHOLD = 3.7


def job(folder, bank):
    return gaussian_job() | {
        "bank-file": folder / bank,
        "snr-threshold": 3.5,
        "osg-chisq": True,
    }


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    for name, rows in {"heavy": HEAVY, "light": LIGHT, "all": HEAVY + LIGHT}.items():
        write_bank(folder / f"{name}.hdf", rows, f_lower=np.full(len(rows), 20.0))
    tool(folder, "pycbc_coinc_bank2hdf --bank-file all.hdf --output-file bank.hdf")
    inspiral(folder / "1.hdf", job(folder, "light.hdf") | {"snr-threshold": 50})
    inspiral(folder / "2.hdf", job(folder, "light.hdf"))
    inspiral(folder / "3.hdf", job(folder, "heavy.hdf"))
    tool(
        folder,
        "pycbc_coinc_mergetrigs --trigger-files 1.hdf 2.hdf 3.hdf 1.hdf "
        "--bank-file bank.hdf --output-file merged.hdf",
    )
    return folder


def tool(folder, command):
    run(*command.split(), cwd=folder)


def test_merge_with_empty_and_untested_jobs(folder):
    empty, light, heavy = (read_triggers(folder / f"{n}.hdf") for n in "123")
    assert not empty and len(light["snr"]) and not light["osg_chisq_dof"].any()
    assert heavy["osg_chisq_dof"].all()
    names = ("snr", "osg_chisq", "osg_chisq_dof")
    merged = read_triggers(folder / "merged.hdf")
    rows = [
        sorted(zip(*map(x.get, names), strict=True)) for x in (merged, light, heavy)
    ]
    assert rows[0] == sorted(rows[1] + rows[2])


def test_template_fits_and_singles_with_exp_fit(folder):
    tool(
        folder,
        "pycbc_fit_sngls_by_template --trigger-file merged.hdf --bank-file bank.hdf "
        f"--ifo H1 --fit-function exponential --stat-threshold {THRESHOLD} {STATISTIC} "
        "--output fits.hdf",
    )
    triggers = read_triggers(folder / "merged.hdf")
    ranks = rank(triggers, RANKING, osg_offset=0).astype(float)
    assert (ranks > THRESHOLD).sum() < (rank(triggers, "newsnr") > THRESHOLD).sum()
    with h5py.File(folder / "fits.hdf") as file:
        for number, slope in zip(file["template_id"], file["fit_coeff"], strict=True):
            above = ranks[(triggers["template_id"] == number) & (ranks >= THRESHOLD)]
            assert slope == pytest.approx(1 / (above.mean() - THRESHOLD), rel=1e-3)
    tool(
        folder,
        "pycbc_fit_sngls_over_multiparam --template-fit-file fits.hdf --bank-file "
        "bank.hdf --fit-param mtotal --log-param True --smoothing-width 9 "
        "--output smooth.hdf",
    )
    tool(
        folder,
        "pycbc_sngls_findtrigs --trigger-files merged.hdf --template-bank bank.hdf "
        f"--ranking-statistic exp_fit --statistic-files smooth.hdf {STATISTIC} "
        "--output-file singles.hdf",
    )
    with h5py.File(folder / "singles.hdf") as file:
        rows, found = file["H1/trigger_id"][:], file["stat"][:]
    with h5py.File(folder / "smooth.hdf") as file:
        slopes = dict(zip(file["template_id"], file["fit_coeff"], strict=True))
    assert len(rows) == len(ranks)
    # Less the signal rate, ρ⁻⁴, what is left of the log is linear in our ranking.
    found = found + 4 * np.log(triggers["snr"][rows])
    for number, slope in slopes.items():
        own = (triggers["template_id"][rows] == number) & (ranks[rows] > THRESHOLD)
        assert np.ptp(found[own] - slope * ranks[rows][own]) < 1e-3


def test_keep_loudest_ranks_in_memory_as_the_file_does(folder):
    keep = {"keep-loudest-interval": 8, "keep-loudest-num": 2}
    options = job(folder, "heavy.hdf") | keep | {"keep-loudest-stat": "osg_snr"}
    kept = inspiral(folder / "kept.hdf", options)
    every = read_triggers(folder / "3.hdf")
    intervals = (every["end_time"] - FAKE_START) // 8

    def loudest(name):
        order = rank(every, name).argsort()
        rows = [
            row for i in set(intervals) for row in order[intervals[order] == i][-2:]
        ]
        return sorted(every["end_time"][rows])

    # The penalty leaves plain noise almost alone, so only osg_snr reorders it.
    assert sorted(kept["end_time"]) == loudest("osg_snr") != loudest("snr")


@pytest.mark.parametrize(
    "name, flag, advice",
    [(RANKING, None, "--osg-chisq"), ("osg_joint_snr", True, "--osg-chisq-joint")],
)
def test_keep_loudest_without_the_flag_stops_at_start_up(folder, name, flag, advice):
    options = job(folder, "heavy.hdf") | {
        "osg-chisq": flag,
        "keep-loudest-stat": name,
        "fake-strain": None,
        "frame-files": "absent.gwf",
        "output": folder / "never.hdf",
    }
    result = run("pycbc_inspiral", *as_arguments(options), check=False)
    (line,) = result.stderr.splitlines()
    assert result.returncode and advice in line and "--keep-loudest-stat" in line


@pytest.mark.parametrize(
    "command",
    [
        "pycbc_fit_sngls_binned --trigger-file merged.hdf --bank-file bank.hdf --ifo H1"
        " --fit-function exponential --stat-threshold 3.7 --bin-param mtotal"
        f" --bin-spacing log --num-bins 2 {STATISTIC} --output-file OUT.png",
        "pycbc_page_snglinfo --single-trigger-file merged.hdf --bank-file bank.hdf"
        f" --instrument H1 --trigger-id 3 {STATISTIC} --output-file OUT.html",
        "pycbc_plot_trigger_timeseries --single-trigger-files H1:merged.hdf"
        f" --times H1:{FAKE_START + 60} --plot-type {RANKING} --output-file OUT.png",
        f"pycbc_plot_hist --trigger-file merged.hdf --x-var {RANKING} --x-min 3"
        " --output-file OUT.png",
    ],
    ids=lambda command: command.split()[0],
)
def test_result_page_tools(folder, tmp_path, command):
    tool(folder, command.replace("OUT", str(tmp_path / "out")))
    assert RANKING.encode() in next(tmp_path.glob("out.*")).read_bytes()
