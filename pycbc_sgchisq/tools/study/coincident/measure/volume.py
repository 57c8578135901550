"""From a ranking to the volume that the search sees at each false-alarm rate."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pycbc_sgchisq.tools.study.coincident.jobs import Plan
from pycbc_sgchisq.tools.study.coincident.measure import slides
from pycbc_sgchisq.tools.study.coincident.measure.fits import (
    fit_templates,
    smoothing_matrix,
)
from pycbc_sgchisq.tools.study.coincident.measure.statistic import (
    CoincidentStatistic,
    coincidence_window,
)
from pycbc_sgchisq.tools.study.coincident.measure.triggers import (
    Columns,
    StudyTriggers,
    TriggerGroups,
)
from pycbc_sgchisq.tools.study.coincident.result import FALSE_ALARM_RATES
from pycbc_sgchisq.tools.study.measure import roc
from pycbc_sgchisq.tools.study.simulate.populations import generator

YEAR = 365.25 * 86400
_WANTED = FALSE_ALARM_RATES / YEAR
# Slides reach beyond the rates wanted at both ends, so that resamples do too.
_FLOOR, _NEGLIGIBLE = 2 * _WANTED.max(), _WANTED.min()


@dataclass(frozen=True)
class Sensitivity:
    """What one ranking finds among one population of glitches, at one fit threshold."""

    #: The statistic of each merger; -inf if it has no coincidence.
    statistics: np.ndarray
    #: By resample and false-alarm rate. Row 0 is the study itself. NaN: the slides
    #: do not reach so low a rate.
    thresholds: np.ndarray
    #: The share of the mergers' volume, by resample, false-alarm rate and mass.
    found: np.ndarray


class CoincidentSearch:
    """Fits, slides and counts the triggers of a study, for any ranking."""

    def __init__(
        self,
        plan: Plan,
        triggers: StudyTriggers,
        resamples: int = roc.RESAMPLES,
        pairs: int = slides.PAIRS_AT_ONCE,
    ) -> None:
        self._plan, self._detectors = plan, triggers.detectors
        self._resamples, self._pairs = resamples, pairs
        analysis = plan.study.analysis
        self._smoothing = smoothing_matrix(
            triggers.templates, analysis.smoothing_widths
        )
        self._window = coincidence_window(plan.study.ifos)
        self._mergers = [d.mergers for d in self._detectors.values()]
        self._coincident = _coincident_rows(self._mergers, self._window)
        self._sigmas, self._draws = {}, {}
        for ifo, detector in self._detectors.items():
            sigma = self._sigmas[ifo] = np.ones(self._smoothing.shape[0])
            for groups in self._all_groups(ifo, detector.glitches):
                sigma[groups.columns["template_id"]] = groups.columns["sigmasq"] ** 0.5
                key = "both" if groups is detector.mergers else ifo
                self._draws[groups] = self._resampled(groups, key)
        totals = [m.binary.mass1 + m.binary.mass2 for m in plan.mergers]
        edges = analysis.mass_bins
        # As in a histogram, the last bin holds its upper edge.
        bins = np.digitize(np.nextafter(totals, edges[-2]), edges) - 1
        inside = bins[:, None] == np.arange(len(edges) - 1)
        self._volumes = inside * np.array([[m.weight] for m in plan.mergers])

    def measure(
        self,
        ranking: Callable[[Columns], np.ndarray],
        populations: Sequence[str],
        fit_thresholds: Sequence[float],
    ) -> Iterator[tuple[str, float, Sensitivity | None]]:
        """Yield each population and threshold. None: too few triggers to fit."""
        ranks = {
            groups: np.asarray(ranking(groups.columns), float)
            for ifo in self._detectors
            for groups in self._all_groups(ifo, populations)
        }
        for population, threshold in itertools.product(populations, fit_thresholds):
            yield population, threshold, self._measure(ranks, population, threshold)

    def _all_groups(self, ifo: str, populations: Iterable[str]) -> list[TriggerGroups]:
        return [*self._background(ifo, populations), self._detectors[ifo].mergers]

    def _background(self, ifo: str, populations: Iterable[str]) -> list[TriggerGroups]:
        noise, glitches = self._detectors[ifo].noise, self._detectors[ifo].glitches
        return [*noise, *(glitches[name] for name in populations if name in glitches)]

    def _measure(
        self, ranks: dict[TriggerGroups, np.ndarray], population: str, threshold: float
    ) -> Sensitivity | None:
        backgrounds, fits = {}, {}
        for ifo in self._detectors:
            own = backgrounds[ifo] = self._background(ifo, [population])
            fit = fit_templates(
                np.concatenate([groups.columns["template_id"] for groups in own]),
                np.concatenate([ranks[groups] for groups in own]),
                np.concatenate([groups.weights for groups in own]),
                threshold,
                self._smoothing,
            )
            if fit is None:
                return None
            fits[ifo] = fit
        statistic = CoincidentStatistic(
            fits,
            self._sigmas,
            self._plan.signal_histogram,
            self._plan.study.analysis.alpha_below_thresh,
        )

        def singles(ifo: str, groups: TriggerGroups) -> np.ndarray:
            return statistic.singles(ifo, groups.columns, ranks[groups])

        sides = [
            [slides.SlideInput(groups, singles(ifo, groups)) for groups in own]
            for ifo, own in backgrounds.items()
        ]
        thresholds = self._thresholds(sides, statistic)
        first, second = (
            singles(ifo, detector.mergers).take(rows)
            for (ifo, detector), rows in zip(
                self._detectors.items(), self._coincident, strict=True
            )
        )
        best = np.full(len(self._volumes), -np.inf)
        merger = self._mergers[0].columns["group"][self._coincident[0]]
        values = statistic(first, second, np.zeros(len(first))).astype(float)
        np.maximum.at(best, merger, values)
        volumes = self._draws[self._mergers[0]][:, :, None] * self._volumes
        found = (best > thresholds[:, :, None]) @ volumes
        found = roc.ratio(found, volumes.sum(axis=1, keepdims=True))
        found[np.isnan(thresholds)] = np.nan
        return Sensitivity(best, thresholds, found)

    def _thresholds(
        self, sides: list[list[slides.SlideInput]], statistic: CoincidentStatistic
    ) -> np.ndarray:
        """Slide every kind of groups against every other, and resample them."""
        found, draws, floor = [], [], -np.inf
        for kind, (first, second) in enumerate(itertools.product(*sides)):
            rng = generator(self._plan.study.seed, "slides", kind)
            slid = slides.TimeSlides(
                first, second, statistic, 2 * self._window, rng, self._pairs
            )
            if kind == 0:
                floor = slid.level_of(_FLOOR)
            for alarms in slid.false_alarms(floor, _NEGLIGIBLE):
                found.append(alarms)
                draws.append([self._draws[s.groups] for s in (first, second)])
            values, rates, _, _ = map(np.concatenate, zip(*found, strict=True))
            floor = max(floor, slides.levels(values, rates, np.array([_FLOOR]))[0])
        found = [alarms.where(alarms.statistic >= floor) for alarms in found]
        values = np.concatenate([alarms.statistic for alarms in found])
        order, rows = np.argsort(-values), []
        for resample in range(1 + self._resamples):
            rates = np.concatenate(
                [
                    rate * ours[resample][one] * theirs[resample][other]
                    for (_, rate, one, other), (ours, theirs) in zip(
                        found, draws, strict=True
                    )
                ]
            )
            rows.append(slides.levels(values[order], rates[order], _WANTED))
        unresolved = rows[0] >= values.max(initial=-np.inf)
        return np.where(unresolved, np.nan, np.maximum(rows, floor))

    def _resampled(self, groups: TriggerGroups, key: str) -> np.ndarray:
        """Return how often each resample draws each group. Classes keep their size."""
        classes, numbers = map(np.array, zip(*groups.origins, strict=True))
        draws = np.empty((1 + self._resamples, len(classes)), np.float32)
        for name in np.unique(classes).tolist():
            own = classes == name
            distinct, which = np.unique(numbers[own], return_inverse=True)
            rng = generator(self._plan.study.seed, "resamples", name, key)
            drawn = roc.bootstrap_draws(len(distinct), rng)[: len(draws), which]
            # Repeats of a recording are uneven, and its class has a given rate.
            draws[:, own] = drawn / drawn.mean(axis=1, keepdims=True)
        return draws


def _coincident_rows(
    mergers: Sequence[TriggerGroups], window: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows of the triggers that share a merger, a template and a time."""
    first, second = mergers
    ours, theirs = (
        groups.columns["template_id"] * len(groups.rates) + groups.columns["group"]
        for groups in (first, second)
    )
    order = np.argsort(theirs)
    starts, ends = (np.searchsorted(theirs[order], ours, s) for s in ("left", "right"))
    one = np.repeat(np.arange(len(ours)), ends - starts)
    other = order[slides.spans(starts, ends - starts)]
    lag = first.columns["end_time"][one] - second.columns["end_time"][other]
    return one[abs(lag) <= window], other[abs(lag) <= window]
