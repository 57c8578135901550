"""Our fits and slides, against PyCBC's programs on triggers of equal weight."""

import itertools
import json
import subprocess
import sys

import h5py
import numpy as np
import pytest
from pycbc.events.ranking import get_sngls_ranking_from_trigs

from pycbc_sgchisq.study.measure import fits, slides
from pycbc_sgchisq.study.measure.groups import TriggerGroups
from pycbc_sgchisq.study.measure.statistic import (
    FEATURES,
    TIMING_SLACK,
    CoincidentStatistic,
)
from support.programs import BIN

IFOS = "H1", "L1"
START, DURATION, EVENTS, TEMPLATES = 1_200_000_000, 4000, 190, 12
THRESHOLD, WIDTHS, STEP = 5.0, (0.15, 0.2), 0.1
YEAR = 365.25 * 86400
# One interpreter for all of them saves the imports.
DRIVER = """
import json, runpy, sys
for sys.argv in json.loads(sys.argv[1]):
    kept = runpy.run_path(sys.argv[0], run_name="__main__")
    for value in kept.values():
        if type(value).__name__ in ("File", "HFile"):
            value.close()
"""


def bank():
    rng = np.random.default_rng(0)
    mass, spin = rng.uniform(30, 60, TEMPLATES), rng.uniform(-0.3, 0.3, TEMPLATES)
    return {"mass1": mass, "mass2": 0.8 * mass, "spin1z": spin, "spin2z": 0 * spin}


def triggers(ifo):
    """Events ring about half of the templates each. They are 20 s apart or more."""
    rng = np.random.default_rng(IFOS.index(ifo) + 1)
    template, group = np.nonzero(rng.uniform(size=(TEMPLATES, EVENTS)) < 0.5)
    times = 10 + 21 * np.arange(EVENTS) + rng.uniform(size=EVENTS) + 5 * (ifo == "L1")
    count = len(group)
    snr = 4 + rng.exponential(0.7, EVENTS)[group] + rng.exponential(0.3, count)
    return {
        "template_id": template,
        "group": group,
        "end_time": START + times[group] + rng.normal(0, 0.005, count),
        "snr": snr.astype("f4"),
        "chisq": rng.chisquare(6, count).astype("f4"),
        "chisq_dof": np.full(count, 4),
        "coa_phase": rng.uniform(-np.pi, np.pi, count).astype("f4"),
        "sigmasq": ((1 + IFOS.index(ifo) / 2) * (1e7 + 1e6 * template)).astype("f4"),
    }


def write_merged(path, ifo):
    columns = triggers(ifo)
    edges = np.searchsorted(columns["template_id"], np.arange(TEMPLATES + 1))
    with h5py.File(path, "w") as file:
        group = file.create_group(ifo)
        group.update(columns, template_boundaries=edges[:-1])
        group["search/start_time"], group["search/end_time"] = (
            [START],
            [START + DURATION],
        )
        for name in columns:
            regions = [group[name].regionref[a:b] for a, b in itertools.pairwise(edges)]
            group.create_dataset(
                f"{name}_template", data=regions, dtype=h5py.regionref_dtype
            )


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stock")
    with h5py.File(folder / "bank.hdf", "w") as file:
        file.update(bank(), template_hash=np.arange(TEMPLATES))
        file.attrs["parameters"] = list(file)
    lines = [
        """pycbc_dtphase --ifos H1 L1 --relative-sensitivities 1 1 --sample-size 9999
        --batch-size 10000 --snr-ratio 4 --seed 1 --timing-uncertainty 0.001
        --bin-density 1 --smoothing-sigma 1 --output-file phasetd.hdf"""
    ]
    for ifo in IFOS:
        write_merged(folder / f"{ifo}.hdf", ifo)
        lines += [
            f"""pycbc_fit_sngls_by_template --trigger-file {ifo}.hdf --ifo {ifo}
            --bank-file bank.hdf --fit-function exponential --sngl-ranking newsnr
            --stat-threshold {THRESHOLD} --output {ifo}-raw.hdf""",
            f"""pycbc_fit_sngls_over_multiparam --template-fit-file {ifo}-raw.hdf
            --bank-file bank.hdf --fit-param mtotal chi_eff --log-param true false
            --smoothing-width {WIDTHS[0]} {WIDTHS[1]}
            --smoothing-method distance_weighted --output {ifo}-fits.hdf""",
        ]
    lines += [
        f"""pycbc_coinc_findtrigs --trigger-files H1.hdf L1.hdf --template-bank bank.hdf
        --pivot-ifo H1 --fixed-ifo L1 --coinc-threshold {TIMING_SLACK}
        --timeslide-interval {STEP} --ranking-statistic exp_fit --sngl-ranking newsnr
        --statistic-features {" ".join(FEATURES)}
        --statistic-keywords alpha_below_thresh:6
        --statistic-files phasetd.hdf H1-fits.hdf L1-fits.hdf
        --output-file coincs.hdf""",
        """pycbc_coinc_statmap --coinc-files coincs.hdf --ifos H1 L1
        --output-file map.hdf""",
        f"""pycbc_sngls_findtrigs --trigger-files H1.hdf --template-bank bank.hdf
        --ranking-statistic exp_fit --sngl-ranking newsnr
        --statistic-features {" ".join(FEATURES)}
        --statistic-keywords alpha_below_thresh:6 reference_ifos:H1,L1
        --statistic-files phasetd.hdf H1-fits.hdf L1-fits.hdf
        --output-file singles.hdf""",
    ]
    commands = [[str(BIN / name), *rest] for name, *rest in map(str.split, lines)]
    done = subprocess.run(
        [sys.executable, "-c", DRIVER, json.dumps(commands)],
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-3000:]
    return folder


def our_fits(ifo):
    columns = triggers(ifo)
    ranks = get_sngls_ranking_from_trigs(columns, "newsnr").astype(float)
    rates = np.full(len(ranks), 1 / DURATION)
    smoothing = fits.smoothing_matrix(bank(), WIDTHS)
    return fits.fit_templates(
        columns["template_id"], ranks, rates, THRESHOLD, smoothing
    )


def our_statistic(stock):
    sigmas = {}
    for ifo in IFOS:
        with h5py.File(stock / f"{ifo}-fits.hdf") as file:
            sigmas[ifo] = file["median_sigma"][:]
    fitted = {ifo: our_fits(ifo) for ifo in IFOS}
    return CoincidentStatistic(fitted, sigmas, stock / "phasetd.hdf", 6)


def our_false_alarms(stock, rates, bottom=-np.inf, pairs=10**7, seed=0):
    statistic, sides = our_statistic(stock), []
    for ifo in IFOS:
        columns = triggers(ifo)
        ranks = get_sngls_ranking_from_trigs(columns, "newsnr")
        singles = statistic.records(ifo, columns, ranks)
        sides.append(slides.SlideInput(TriggerGroups(columns, rates, []), singles))
    slid = slides.TimeSlides(
        *sides, statistic, STEP, np.random.default_rng(seed), pairs
    )
    ranges = slid.false_alarms(bottom, negligible=0)
    return slides.FalseAlarms(*map(np.concatenate, zip(*ranges, strict=True)))


@pytest.mark.parametrize("ifo", IFOS)
def test_the_fits_are_pycbcs(stock, ifo):
    ours = our_fits(ifo)
    with h5py.File(stock / f"{ifo}-fits.hdf") as file:
        np.testing.assert_allclose(ours.slope, file["fit_coeff"], rtol=1e-5)
        np.testing.assert_allclose(
            ours.rate * DURATION, file["count_above_thresh"], rtol=1e-5
        )


@pytest.mark.parametrize("bottom", [-np.inf, 2])
def test_the_background_and_its_rates_are_pycbcs(stock, bottom):
    ours = our_false_alarms(stock, np.full(EVENTS, 1 / DURATION), bottom)
    with h5py.File(stock / "map.hdf") as file:
        statistic, ifar = file["background/stat"][:], file["background/ifar"][:]
    theirs = np.sort(statistic[statistic > bottom])
    assert len(theirs) > 150
    np.testing.assert_allclose(np.sort(ours.statistic), theirs, atol=1e-3)
    # PyCBC's rate for an event counts the event itself.
    for row in np.argsort(-statistic)[[0, 10, 150]]:
        rate = ours.rate[ours.statistic > statistic[row] - 1e-4].sum()
        assert rate * YEAR == pytest.approx(1 / ifar[row], rel=1e-3)


def test_the_single_detector_statistic_is_pycbcs(stock):
    statistic, columns = our_statistic(stock), triggers("H1")
    ranks = get_sngls_ranking_from_trigs(columns, "newsnr")
    ours = statistic.alone("H1", statistic.records("H1", columns, ranks))
    with h5py.File(stock / "singles.hdf") as file:
        theirs, rows = file["stat"][:], file["H1/trigger_id"][:]
    assert len(theirs) == len(ours)
    np.testing.assert_allclose(ours[rows], theirs, atol=1e-3)


def test_thinning_keeps_the_rates_of_weighted_groups(stock):
    rates = np.random.default_rng(3).uniform(0.2, 2, EVENTS) / DURATION
    whole = our_false_alarms(stock, rates)
    thinned = [our_false_alarms(stock, rates, pairs=3000, seed=s) for s in range(20)]
    assert len(thinned[0].rate) < len(whole.rate) / 5
    for level in np.quantile(whole.statistic, [0, 0.5, 0.9, 0.99]):
        found = [alarms.rate[alarms.statistic >= level].sum() for alarms in thinned]
        expected = whole.rate[whole.statistic >= level].sum()
        assert abs(np.mean(found) - expected) < 4 * np.std(found) / 20**0.5 + 1e-15
        assert np.std(found) < 0.3 * expected


def test_a_weight_of_two_is_the_trigger_twice():
    columns, smoothing = triggers("H1"), fits.smoothing_matrix(bank(), WIDTHS)
    times = 1 + columns["group"] % 2
    given = columns["template_id"], columns["snr"].astype(float)
    weighted = fits.fit_templates(*given, 1.0 * times, THRESHOLD, smoothing)
    twice = [np.repeat(x, times) for x in (*given, np.ones(len(times)))]
    repeated = fits.fit_templates(*twice, THRESHOLD, smoothing)
    np.testing.assert_allclose(
        [weighted.rate, weighted.slope], [repeated.rate, repeated.slope]
    )
