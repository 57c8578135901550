"""Time slides of triggers that carry weights.

Two groups of triggers, of rates r1 and r2, meet in one slide of a search at the rate
r1 r2 × the slide's step. Their best coincidence there is one false alarm.

There are billions of pairs of triggers. A bound on the statistic picks those that can
matter. Where these are still too many, the groups are dealt into lots at random, and
only those of one lot are paired, with weights to match.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pycbc_sgchisq.study.measure.groups import TriggerGroups, spans
from pycbc_sgchisq.study.measure.statistic import CoincidentStatistic

#: The pairs of triggers that are ranked at a time.
PAIRS_AT_ONCE = 600_000
# Each range of the statistic has this many times fewer lots than the one below.
_REFINEMENT = 8
# A cost is ``snglstat``, held within this so that it can share a number with a key.
_COST_LIMIT = 500.0
_KEY_UNIT = 8 * _COST_LIMIT


class FalseAlarms(NamedTuple):
    """Clustered coincidences of two sets of groups."""

    statistic: np.ndarray
    #: In Hz.
    rate: np.ndarray
    first_group: np.ndarray
    second_group: np.ndarray

    def where(self, chosen: np.ndarray) -> "FalseAlarms":
        return FalseAlarms(*(column[chosen] for column in self))


class SlideInput:
    """One detector's groups, with PyCBC's record of each trigger."""

    def __init__(self, groups: TriggerGroups, singles: np.ndarray) -> None:
        self.groups = groups
        cost = singles["snglstat"].clip(-_COST_LIMIT, _COST_LIMIT)
        place = groups.columns["template_id"] * _KEY_UNIT + cost
        order = np.argsort(place)
        #: Triggers are in order of this: by template, then by cost.
        self.place = place[order]
        self.singles, self.cost = singles.take(order), cost[order].astype(float)
        self.group = groups.columns["group"][order]

    def dealt(
        self, tickets: np.ndarray, lots: int, span: float, most: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows that cost under `most`, and their places, lot after lot."""
        rows = np.flatnonzero(self.cost < most)
        lot = (tickets % lots).astype(np.min_scalar_type(lots))[self.group[rows]]
        order = np.argsort(lot, kind="stable")
        return rows[order], self.place[rows[order]] + span * lot[order].astype(float)


class TimeSlides:
    """The slides of two inputs. `step` is at least twice the coincidence window."""

    def __init__(
        self,
        first: SlideInput,
        second: SlideInput,
        statistic: CoincidentStatistic,
        step: float,
        rng: np.random.Generator,
        pairs: int = PAIRS_AT_ONCE,
    ) -> None:
        self._first, self._second, self._statistic = first, second, statistic
        self._step, self._pairs = step, pairs
        # Lots number a power of two. So for one seed every ranking pairs much the
        # same groups, and the errors of thinning cancel between them.
        self._tickets = [
            rng.permutation(len(side.groups.rates)) + rng.integers(2**32)
            for side in (first, second)
        ]
        self._ceiling = statistic.ceiling(first.singles, second.singles)

    def level_of(self, rate: float) -> float:
        """Return roughly the statistic above which false alarms have `rate`."""
        lots, level = 1, -np.inf
        while level == -np.inf:
            bottom = self._bottom(lots)
            alarms = self._above(bottom, lots)
            (level,) = levels(alarms.statistic, alarms.rate, np.array([rate]))
            if bottom == -np.inf:
                break
            lots *= _REFINEMENT
        return level

    def false_alarms(self, bottom: float, negligible: float) -> Iterator[FalseAlarms]:
        """Yield all above `bottom`, in rising ranges that are less and less thinned.

        A range whose rate is under `negligible` is not refined.
        """
        lots = 2 ** math.ceil(math.log2(max(self._count(bottom) / self._pairs, 1)))
        while True:
            alarms = self._above(bottom, lots)
            if lots == 1:
                break
            lots = math.ceil(lots / _REFINEMENT)
            bottom = max(self._bottom(lots), bottom)
            higher = alarms.statistic > bottom
            # With few of them, a thinned sample may have missed what matters.
            if higher.sum() > 100 and alarms.rate[higher].sum() < negligible:
                break
            yield alarms.where(~higher)
        yield alarms

    def _limit(self, bottom: float) -> float:
        """Return the sum of two costs from which a pair cannot be above `bottom`."""
        return min(self._ceiling - bottom, 2 * _COST_LIMIT + 1)

    def _count(self, bottom: float) -> int:
        """Return about how many pairs could be above `bottom`."""
        some = slice(None, None, 1 + len(self._first.cost) // 4000)
        place, cost = self._first.place[some], self._first.cost[some]
        _, counts = _partners(place, cost, self._second.place, self._limit(bottom))
        return int(counts.sum()) * some.step

    def _bottom(self, lots: int) -> float:
        """Return how far down the pairs of `lots` lots can be ranked at once."""
        if self._count(-np.inf) <= lots * self._pairs:
            return -np.inf
        low, high = self._ceiling - 2 * _COST_LIMIT, self._ceiling + 2 * _COST_LIMIT
        while high - low > 0.1:
            middle = (low + high) / 2
            too_many = self._count(middle) > lots * self._pairs
            low, high = (middle, high) if too_many else (low, middle)
        return high

    def _above(self, bottom: float, lots: int) -> FalseAlarms:
        first, second, limit = self._first, self._second, self._limit(bottom)
        span = max(first.place[-1], second.place[-1]) + 2 * _KEY_UNIT
        (ours, our_places), (theirs, places) = (
            side.dealt(tickets, lots, span, limit - other.cost.min())
            for side, other, tickets in zip(
                (first, second), (second, first), self._tickets, strict=True
            )
        )
        starts, counts = _partners(our_places, first.cost[ours], places, limit)
        alarms = self._cluster(
            np.repeat(ours, counts), theirs[spans(starts, counts)], bottom
        )
        return alarms._replace(rate=alarms.rate * lots)

    def _cluster(
        self, ours: np.ndarray, theirs: np.ndarray, bottom: float
    ) -> FalseAlarms:
        """Return the best coincidence above `bottom` of each two groups and slide."""
        first, second, step = self._first, self._second, self._step
        records = first.singles.take(ours), second.singles.take(theirs)
        lag = records[0]["end_time"] - records[1]["end_time"]
        slides = np.rint(lag / step)
        values = self._statistic(*records, slides * step)
        close = abs(lag - slides * step) <= self._statistic.window
        high = np.flatnonzero(close & (values > bottom))
        high = high[np.argsort(-values[high])]
        one, other = first.group[ours[high]], second.group[theirs[high]]
        # Two groups meet in neighbouring slides only, so 16 bits tell those apart.
        key = (one * len(second.groups.rates) + other) << 16
        best = np.unique(key + slides[high].astype(int) % 2**16, return_index=True)[1]
        one, other = one[best], other[best]
        rate = first.groups.rates[one] * second.groups.rates[other] * step
        return FalseAlarms(values[high[best]], rate, one, other)


def _partners(
    place: np.ndarray, cost: np.ndarray, others: np.ndarray, limit: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return where each trigger's partners start in `others`, and their number."""
    key = place - cost
    starts = np.searchsorted(others, key - _KEY_UNIT / 2)
    return starts, np.searchsorted(others, key + limit - cost).clip(starts) - starts


def levels(statistic: np.ndarray, rate: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return the lowest statistic that no more than each `wanted` rate exceeds.

    If `rate` has a row for each resample, so has the result.

    >>> levels(np.array([5., 9, 7]), np.array([4, 1, 2]), np.array([0.5, 3, 8]))
    array([  9.,   5., -inf])
    """
    order = np.argsort(-statistic, kind="stable")
    totals = np.cumsum(rate[..., order], axis=-1)
    places = [np.searchsorted(row, wanted, "right") for row in np.atleast_2d(totals)]
    return np.append(statistic[order], -np.inf)[places if rate.ndim > 1 else places[0]]
