"""Thresholds, shares and bands against plain formulas."""

import numpy as np
import pytest

from pycbc_sgchisq.study.measure import roc


def sample(ranks, weights=None, groups=None, seed=0):
    groups = np.arange(len(ranks)) if groups is None else groups
    weights = np.ones(len(ranks)) if weights is None else weights
    draws = roc.bootstrap_draws(groups.max() + 1, np.random.default_rng(seed))
    return roc.Sample(ranks, groups, weights, draws)


def test_every_resample_equals_the_sample_written_out():
    rng = np.random.default_rng(1)
    # Rounded, so that there are ties.
    background = sample(rng.normal(5, 1, 300).round(1), groups=np.arange(300) // 3)
    signals = sample(rng.normal(7, 1, 80).round(1), weights=rng.uniform(size=80))
    shares = np.array([0.01, 0.07, 0.5])
    cuts = roc.thresholds(background, shares)
    found = roc.share_above(signals, cuts)
    for row in range(0, roc.RESAMPLES, 20):
        trials = np.repeat(background.ranks, background.draws[row][background.groups])
        weights = signals.weights * signals.draws[row]
        for share, cut, result in zip(shares, cuts[row], found[row], strict=True):
            assert cut == min(t for t in trials if np.mean(trials > t) <= share)
            expected = weights[signals.ranks > cut].sum() / weights.sum()
            assert result == pytest.approx(expected)


def test_a_share_below_one_trial_gives_no_number():
    trials = sample(np.arange(100.0))
    cuts = roc.thresholds(trials, np.array([0.009, 0.01]))
    assert np.isnan(roc.with_band(roc.share_above(trials, cuts))[:, 0]).all()
    assert cuts[0, 1] == 98


@pytest.mark.parametrize("repeats", [1, 9])
def test_band_is_binomial_in_the_independent_events(repeats):
    count = 1000
    ranks = np.repeat(np.arange(count) / count, repeats)
    signals = sample(ranks, groups=np.repeat(np.arange(count), repeats))
    limits = np.full((1 + roc.RESAMPLES, 1), 0.6995)
    value, low, high = roc.with_band(roc.share_above(signals, limits))[:, 0]
    assert value == pytest.approx(0.3)
    # The width from 200 resamples scatters by 6%.
    assert high - low == pytest.approx(2 * 1.645 * (0.3 * 0.7 / count) ** 0.5, rel=0.25)
