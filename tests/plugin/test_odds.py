"""The ``_odds`` rankings against the manual's formula, one row at a time."""

import math

import numpy as np
import pytest
from pycbc.events.ranking import get_sngls_ranking_from_trigs as rank

from pycbc_sgchisq import register
from pycbc_sgchisq.plugin.columns import EVIDENCE, NOT_COMPUTED
from pycbc_sgchisq.plugin.rankings import RANKINGS

ODDS = [name for name in RANKINGS if name.endswith("_odds")]
ROWS = 400


def setup_module():
    register()


@pytest.fixture(scope="module")
def columns():
    rng = np.random.default_rng(5)
    snr, dof = rng.uniform(4, 25, ROWS), rng.choice([0, 4, 12, 24, 100], ROWS)
    evidence = rng.uniform(0, 1.1, ROWS) ** 2 * snr**2 / 2 - 8
    return {
        "snr": snr,
        "chisq": rng.uniform(10, 70, ROWS),
        "chisq_dof": np.full(ROWS, 16),
        "sg_chisq": rng.uniform(0.5, 5, ROWS),
        "psd_var_val": rng.uniform(0.5, 2, ROWS),
        "osg_chisq": dof * rng.lognormal(0.5, 1.5, ROWS),
        "osg_chisq_dof": dof,
        EVIDENCE: np.where(dof, evidence, NOT_COMPUTED),
    }


def plain_terms(stock, snr, chisq, dof, log_b, v, rate):
    snr, chisq, log_b = snr / math.sqrt(v), chisq / v, (log_b + 10.7) / v - 10.7
    e, x = 2 * math.log1p(rate * math.exp(log_b)), chisq - dof
    left = snr**2 - e + min(e / 5, 5) + 0.15 * x - 0.7 * min(max(x, 0), e, 10)
    odds = math.sqrt(max(left, 0)) * min(stock / snr, 1) ** 0.25
    weight = 1 - 0.85 * min(max((dof - 20) / 10, 0), 1)
    z = (chisq - dof - stock**2 / 4) / math.sqrt(2 * (dof + 8))
    guard = stock / math.sqrt(1 + max(z - 1.5, 0) / 3)
    floor = 4.25 + 2.15 * min(max((stock - 8.5) / 2.7, 0), 1)
    return stock, weight * odds + (1 - weight) * stock, guard, floor


@pytest.mark.parametrize("name", ODDS)
@pytest.mark.parametrize("keywords", [{}, {"min_expected_psdvar": 0.9, "q": 5}])
def test_the_formula(columns, name, keywords):
    ours = {"osg_glitch_rate": 0.02} if keywords else {}
    stock = rank(columns, name.removesuffix("_odds"), **keywords)
    v = columns["psd_var_val"]
    trusted = ("psdvar" in name) & (v >= keywords.get("min_expected_psdvar", 0.65))
    rows = zip(
        stock.tolist(),
        *(columns[n] for n in ("snr", "osg_chisq", "osg_chisq_dof", EVIDENCE)),
        np.where(trusted, v, 1),
        strict=True,
    )
    expected, deciding = [], set()
    for row in rows:
        terms = plain_terms(*row, ours.get("osg_glitch_rate", 0.0005))
        value = min(terms[0], max(min(terms[1:3]), terms[3])) if row[3] else terms[0]
        expected.append(value)
        deciding.add(terms.index(value))
    assert deciding == {0, 1, 2, 3}
    found = rank(columns, name, **keywords, **ours)
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    untested = columns["osg_chisq_dof"] == 0
    assert np.array_equal(found[untested], stock[untested])


def one(snr, chisq, dof, evidence, rchisq=1.0):
    row = {"snr": snr, "chisq": 30 * rchisq, "chisq_dof": 16, "sg_chisq": 1}
    row |= {"osg_chisq": chisq, "osg_chisq_dof": dof, EVIDENCE: evidence}
    return rank({key: np.array([x]) for key, x in row.items()}, "newsnr_sgveto_odds")[0]


@pytest.mark.parametrize("snr", [10, 30, 300, 3e4])
def test_a_glitch_of_the_family_stays_low_however_loud(snr):
    """The worst case is one that the template fits too, so that no χ² sees it."""
    assert one(snr, 4, 4, snr**2 / 2 - 13) == pytest.approx(6.8, abs=0.01)
    beside = 0.2 * snr**2
    assert one(snr, 4 + beside, 4, (snr**2 + beside) / 2 - 13) <= np.float32(6.4)


def test_the_chisq_catches_what_no_shape_fits():
    assert one(12, 12, 12, -5) == pytest.approx(12, rel=1e-4)
    assert one(12, 400, 12, -5) == pytest.approx(6.4)
    assert one(8, 400, 12, -5) < 5


def test_a_glitch_beside_a_light_merger_leaves_most_of_its_rank():
    assert one(10, 45, 50, 1e4) == pytest.approx(8.5)
