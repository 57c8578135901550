"""Preset `paper` against the plain implementation, which has its own grid and SVD."""

import numpy as np
import pytest

from support import reference
from support.in_process import Bench

PAPER = {"osg-chisq-preset": "paper"}
INDICES = np.arange(8900, 10100, 37)


def assert_agrees(bench, flags, **recipe):
    data = bench.noise(1) + bench.glitch(9000, snr=30)
    subspace = reference.paper_subspace(bench.space, bench.h, bench.masses, **recipe)
    expected = reference.chisq(bench.space, subspace, data, INDICES)
    columns = bench.columns(data, INDICES, flags)
    np.testing.assert_array_equal(columns["osg_chisq_dof"], len(subspace))
    np.testing.assert_allclose(columns["osg_chisq"], expected, rtol=1e-3)
    return expected


@pytest.mark.parametrize(
    ("row", "o3"),
    [
        ((12, 10), True),
        ((25, 25), False),
        ((50, 30, 0.7, -0.3), True),
        ((110, 70), True),
    ],
)
def test_values_are_the_papers(row, o3):
    assert_agrees(Bench(row, o3=o3), PAPER)


def test_overrides_reach_the_recipe():
    flags = PAPER | {
        "osg-chisq-f0-range": (50, 200),
        "osg-chisq-q-range": (8, 30),
        "osg-chisq-svd-fraction": 0.97,
    }
    assert_agrees(Bench(), flags, f0_range=(50, 200), q_range=(8, 30), fraction=0.97)


def test_lag_with_its_q_term(tmp_path):
    bench, slope = Bench(), -3.0
    bench.use_psd(1e-5 * (np.maximum(bench.f, 1) / 100) ** slope)
    family = tmp_path / "family.ini"
    family.write_text(
        "[basis]\nlag = newtonian-q\nphases = 1\noverlap-power = 0\ntrim = 0\n"
        "[sine-gaussian]\nf0-range = 40 120\nq-range = 5 50\nsampling = paper\n"
    )
    with_term = assert_agrees(bench, {"osg-chisq-family-file": family}, psd_slope=slope)
    assert not np.allclose(with_term, assert_agrees(bench, PAPER), rtol=0.1)


# The paper's table of injections: largest component, range of total mass, average p.
CATEGORIES = [
    (21, 14, 28, 28),
    (35, 28, 42, 18),
    (53, 42, 60, 15),
    (73, 60, 80, 14),
    (93, 80, 100, 13),
    (100, 100, 120, 12),
    (100, 120, 140, 13),
    (100, 140, 160, 13),
]


@pytest.mark.parametrize(("heaviest", "low", "high", "average"), CATEGORIES)
def test_mean_dimension_is_the_papers(heaviest, low, high, average):
    masses = np.random.default_rng(0).uniform(7, heaviest, (20000, 2))
    masses = masses[(low < masses.sum(axis=1)) & (masses.sum(axis=1) < high)]
    by_chirp_mass = masses[np.argsort(reference.chirp_seconds(*masses.T))]
    dimensions = []
    for quarter in np.array_split(by_chirp_mass, 4):
        bench = Bench(tuple(quarter[len(quarter) // 2]))
        dimensions += [*bench.columns(bench.noise(0), [9000], PAPER)["osg_chisq_dof"]]
    # The paper rounds, and does not say which templates it averaged.
    assert np.mean(dimensions) == pytest.approx(average, abs=2.5)
