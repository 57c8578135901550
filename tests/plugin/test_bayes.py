"""The ``_bayes`` rankings against the manual's formula, and their reasons."""

from decimal import Decimal

import numpy as np
import pytest
from pycbc.events.ranking import get_sngls_ranking_from_trigs as rank

from pycbc_sgchisq import register
from pycbc_sgchisq.plugin.columns import (
    BLIP_FREQUENCY,
    BURST_EVIDENCE,
    BURST_FREQUENCY,
    COLUMNS,
    EVIDENCE,
    MERGER_EVIDENCE,
    NOT_COMPUTED,
    WITHOUT_BLIP,
    WITHOUT_BURST,
)
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.plugin.reasons import reason_for

BAYES = [name for name, ranking in RANKINGS.items() if ranking.form == "bayes"]
OURS = EVIDENCE, BURST_EVIDENCE, MERGER_EVIDENCE, WITHOUT_BLIP, WITHOUT_BURST
NAME, ROWS = "newsnr_sgveto_bayes", 400


def setup_module():
    register()


@pytest.fixture(scope="module")
def columns():
    rng = np.random.default_rng(5)
    snr, tested = rng.uniform(4, 25, ROWS), rng.uniform(size=ROWS) < 0.9
    found = {
        "snr": snr,
        "chisq": rng.uniform(10, 50, ROWS),
        "chisq_dof": np.full(ROWS, 16),
        "sg_chisq": rng.uniform(0.5, 5, ROWS),
        "psd_var_val": rng.uniform(0.5, 2, ROWS),
    }
    for name in OURS[:3]:
        evidence = rng.uniform(0, 1.3, ROWS) ** 2 * snr**2 / 2 - 8
        found[name] = np.where(tested, evidence, NOT_COMPUTED)
    for name, evidence in zip(OURS[3:], OURS, strict=False):
        found[name] = (found[evidence] > 3) * rng.uniform(0, 1, ROWS) ** 3 * snr
    return found


def plain_rank(stock, snr, log_b, log_x, log_s, no_blip, no_burst, v, rate):
    """Return the rank and the term that decides it. Decimals do not overflow."""
    if max(log_b, log_x) <= 3:
        return stock, "stock"
    k = np.log(snr**6 * np.sqrt(2 * np.pi) * 20 / 81)
    shown = min(max(2 * (log_s + k), snr**2), 1.25 * snr**2)
    terms = {"noise": Decimal(-(snr**2) / 2).exp()}
    for kind, square, log_e, c in (
        ("blip", shown, max(log_b, 1.06 * log_b), no_blip),
        ("burst", 1.25 * snr**2, log_x, no_burst),
    ):
        instead = Decimal((square / 2 - log_e - k) / v + k).exp() / Decimal(rate)
        beside = Decimal((c * stock / snr) ** 2 / 2).exp()
        terms[kind + " beside" * (beside > instead)] = 1 / (instead + beside)
    left = float(-2 * sum(terms.values()).ln())
    if left < 4.25**2:
        return min(stock, 4.25), "floor"
    return min(stock, left**0.5), max(terms, key=terms.get)


@pytest.mark.parametrize("name", BAYES)
@pytest.mark.parametrize("keywords", [{}, {"min_expected_psdvar": 0.9, "q": 5}])
def test_the_formula(columns, name, keywords):
    ours = {"osg_glitch_rate": 0.02} if keywords else {}
    stock = rank(columns, name.removesuffix("_bayes"), **keywords)
    v = columns["psd_var_val"]
    trusted = ("psdvar" in name) & (v >= keywords.get("min_expected_psdvar", 0.65))
    rows = (
        stock.tolist(),
        *(columns[n] for n in ("snr", *OURS)),
        np.where(trusted, v, 1),
    )
    rate = ours.get("osg_glitch_rate", 0.0005)
    expected, deciding = zip(
        *(plain_rank(*row, rate) for row in zip(*rows, strict=True)), strict=True
    )
    assert len(set(deciding)) == 7
    found = rank(columns, name, **keywords, **ours)
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    alone = np.array(deciding) == "stock"
    assert np.array_equal(found[alone], stock[alone])


@pytest.mark.parametrize("name", OURS)
def test_the_rank_is_monotonic_in_each_column(columns, name):
    competing = np.maximum(columns[EVIDENCE], columns[BURST_EVIDENCE]) > 3
    before = rank(columns, NAME)[competing]
    after = rank(columns | {name: columns[name] + 2}, NAME)[competing]
    change = (before - after) if name in OURS[:2] else (after - before)
    assert change.min() >= 0 < change.max()


def trigger(snr, blip=-2, burst=-2, merger=NOT_COMPUTED, no_blip=1, no_burst=1):
    without = no_blip * (blip > 3), no_burst * (burst > 3)
    row = {"snr": snr, "chisq": 30, "chisq_dof": 16, "sg_chisq": 1}
    row |= {BLIP_FREQUENCY: 40 * (blip > 3), BURST_FREQUENCY: 200 * (burst > 3)}
    return row | dict(zip(OURS, (blip, burst, merger, *without), strict=True))


@pytest.mark.parametrize("snr", [10, 30, 300, 3e4])
def test_a_blip_that_the_template_fits_stays_low_however_loud(snr):
    evidence = snr**2 / 2 - 13
    assert reason_for(trigger(snr, evidence, merger=evidence - 2), NAME).rank < 6.2


@pytest.mark.parametrize("snr", [30, 100, 300])
def test_a_loud_merger_that_the_template_fits_badly_stays_high(snr):
    half = 1.2 * snr**2 / 2
    row = trigger(snr, blip=0.9 * half - 13, burst=half - 60, merger=half - 16)
    assert reason_for(row, NAME).rank > 8
    assert reason_for(row | {MERGER_EVIDENCE: 0}, NAME).rank < 6


@pytest.mark.parametrize(
    "row, rival, words",
    [
        (trigger(9), "none", "No glitch competes. It keeps its stock rank of 9.0."),
        (
            trigger(10.7, 85, 66, 74, 1.8, 0.9),
            "a blip near 40 Hz",
            "over a million to 1 for a glitch. Its rank falls from 10.7 to 4.2, the",
        ),
        (trigger(9, 10, 300, 12), "a burst of noise near 200 Hz", "for a glitch"),
        (
            trigger(10.2, 22, 15, 34),
            "a blip near 40 Hz",
            "for a merger. The stock rank weighs it only against Gaussian noise",
        ),
        (
            trigger(12, 700, 600, 400, 11.6, 11.3),
            "a burst of noise near 200 Hz",
            "beside it. With that subtracted, the SNR is 11.3",
        ),
    ],
)
def test_the_reason_names_what_decided(row, rival, words):
    reason = reason_for(row, NAME)
    assert (reason.rival, reason.tested) == (rival, True)
    assert words in reason.text


def test_the_odds_are_the_ratio_of_the_evidences():
    """A template of SNR 8 alone has ln S = 20."""
    reason = reason_for(trigger(8, blip=(20 - np.log(300)) / 1.06), NAME)
    assert reason.log10_odds == pytest.approx(np.log10(300), abs=0.01)
    assert reason.odds == "300 to 1 for a merger"


def test_an_untested_trigger_says_why_and_keeps_its_rank():
    row = trigger(5) | {name: COLUMNS[name].blank for name in OURS}
    reason = reason_for(row, NAME, settings={"osg_chisq_snr_threshold": 5.25})
    assert (reason.tested, reason.rank, reason.log10_odds) == (False, 5, None)
    assert "5.00 is not above the test's threshold of 5.25" in reason.text
