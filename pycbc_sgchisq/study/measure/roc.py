"""Thresholds and detection probabilities, with bootstrap errors. Arrays in and out."""

from dataclasses import dataclass

import numpy as np

RESAMPLES = 200
#: The percentiles that bound an error band.
BAND = (5, 95)


@dataclass(frozen=True)
class Sample:
    """Ranked trials in groups, and how often each resample draws each group."""

    ranks: np.ndarray
    groups: np.ndarray
    weights: np.ndarray
    #: Of shape (1 + RESAMPLES, groups). Row 0 is the sample itself.
    draws: np.ndarray

    def __add__(self, other: "Sample") -> "Sample":
        return Sample(
            np.concatenate([self.ranks, other.ranks]),
            np.concatenate([self.groups, other.groups + self.draws.shape[1]]),
            np.concatenate([self.weights, other.weights]),
            np.hstack([self.draws, other.draws]),
        )


def bootstrap_draws(groups: int, rng: np.random.Generator) -> np.ndarray:
    """Return `Sample.draws`. Rankings that share it have paired errors."""
    draws = np.ones((1 + RESAMPLES, groups), np.uint8)
    for row in draws[1:]:
        row[:] = np.bincount(rng.integers(groups, size=groups), minlength=groups)
    return draws


def thresholds(background: Sample, false_alarm: np.ndarray) -> np.ndarray:
    """Return the lowest rank that at most each share of the background exceeds.

    There is a row for each resample. It holds NaN where the share is less than
    one trial. Every trial counts alike: weights are for signals.

    >>> ranks = np.array([5., 8, 6, 7])
    >>> four = Sample(ranks, np.arange(4), np.ones(4), np.ones((1, 4)))
    >>> thresholds(four, np.array([0.1, 0.25, 0.6]))
    array([[nan,  7.,  6.]])
    """
    order = np.argsort(-background.ranks, kind="stable")
    ranks, groups = np.append(background.ranks[order], 0), background.groups[order]
    result = np.full((len(background.draws), len(false_alarm)), np.nan)
    resolved = false_alarm * len(groups) > 1 - 1e-9
    if resolved.any():
        for row, draws in zip(result, background.draws, strict=True):
            passed = np.cumsum(draws[groups], dtype=np.int64)
            allowed = (false_alarm[resolved] * passed[-1] + 1e-9).astype(np.int64)
            row[resolved] = ranks[np.searchsorted(passed, allowed, side="right")]
    return result


def share_above(signals: Sample, limits: np.ndarray) -> np.ndarray:
    """Return the weighted share of signals above `limits`, resample by resample.

    The first axis of `limits` runs over the resamples. NaN stays NaN.
    """
    order = np.argsort(-signals.ranks, kind="stable")
    groups, weights = signals.groups[order], signals.weights[order]
    above = np.searchsorted(-signals.ranks[order].astype(float), -limits, side="left")
    result = np.empty(limits.shape)
    found = np.zeros(len(groups) + 1)
    for index, draws in enumerate(signals.draws):
        np.cumsum(draws[groups] * weights, out=found[1:])
        result[index] = ratio(found[above[index]], found[-1])
    return np.where(np.isnan(limits), np.nan, result)


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """Divide, with infinity or NaN and no warning where `bottom` is 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return top / bottom


def with_band(resampled: np.ndarray) -> np.ndarray:
    """Return three rows: the measured value, and the ends of its error band."""
    ends = np.percentile(resampled[1:], BAND, axis=0, method="nearest")
    return np.concatenate([resampled[:1], ends])
