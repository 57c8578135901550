"""From a ranking to the volume that the search sees at each false-alarm rate."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pycbc_sgchisq.study.config import CoincidentStudy
from pycbc_sgchisq.study.measure import roc, slides
from pycbc_sgchisq.study.measure.fits import fit_templates, smoothing_matrix
from pycbc_sgchisq.study.measure.groups import Columns, TriggerGroups, equal_pairs
from pycbc_sgchisq.study.measure.statistic import (
    CoincidentStatistic,
    coincidence_window,
)
from pycbc_sgchisq.study.measure.triggers import DetectorTriggers
from pycbc_sgchisq.study.report.search_result import FALSE_ALARM_RATES, SINGLE_RATES
from pycbc_sgchisq.study.run.plan import Plan
from pycbc_sgchisq.study.simulate.draws import generator

DAY = 86400
_WANTED = FALSE_ALARM_RATES / (365.25 * DAY)
# Slides reach beyond the rates wanted at both ends, so that resamples do too.
_FLOOR, _NEGLIGIBLE = 2 * _WANTED.max(), _WANTED.min()


class Found(NamedTuple):
    """What one kind of candidate finds: coincidences, or single-detector triggers."""

    #: The statistic of each trial of a merger; -inf if it has no candidate.
    statistics: np.ndarray
    #: By resample and false-alarm rate. Row 0 is the study itself. NaN: the
    #: background does not reach so low a rate.
    thresholds: np.ndarray
    #: The share of the mergers' volume, by resample, false-alarm rate and mass.
    shares: np.ndarray


class CoincidentSearch:
    """Fits, slides and counts the triggers of a study, for any ranking."""

    def __init__(
        self,
        study: CoincidentStudy,
        plan: Plan,
        templates: Columns,
        detectors: Mapping[str, DetectorTriggers],
    ) -> None:
        self._study, self._plan, self._detectors = study, plan, detectors
        self._smoothing = smoothing_matrix(templates, study.smoothing_widths)
        self._window = coincidence_window(study.ifos)
        self._mergers = [detector.mergers for detector in detectors.values()]
        self._coincident = _coincident_rows(*self._mergers, window=self._window)
        self._sigmas, self._draws = {}, {}
        for ifo, detector in detectors.items():
            sigma = self._sigmas[ifo] = np.ones(self._smoothing.shape[0])
            backgrounds = dict.fromkeys(itertools.chain(*detector.backgrounds.values()))
            for groups in (*backgrounds, detector.mergers):
                sigma[groups.columns["template_id"]] = groups.columns["sigmasq"] ** 0.5
                key = "both" if groups is detector.mergers else ifo
                self._draws[groups] = self._resampled(groups, key)
        totals = [m.binary.mass1 + m.binary.mass2 for m in plan.mergers]
        edges = study.mass_bins
        # As in a histogram, the last bin holds its upper edge.
        bins = np.digitize(np.nextafter(totals, edges[-2]), edges) - 1
        inside = bins[:, None] == np.arange(len(edges) - 1)
        volumes = inside * np.array([[merger.weight] for merger in plan.mergers])
        self._volumes = volumes[[trial.merger for trial in plan.trials]]

    def trial_weights(self, population: str) -> np.ndarray:
        """Return how many mergers each trial stands for, among these glitches.

        A merger that meets a glitch takes its weight from the same merger alone.
        """
        count, weights = len(self._plan.mergers), np.zeros(len(self._plan.trials))
        classes = self._study.populations.get(population)
        for row, trial in enumerate(self._plan.trials):
            if not trial.glitch:
                weights[row] += trial.recorded == (classes is None)
            elif trial.glitch.population in (classes or ()):
                weights[[row, trial.merger]] += (
                    np.array([1, -1]) * count * trial.glitch.weight
                )
        return weights

    def measure(
        self, label: str, population: str
    ) -> Iterator[tuple[float, Found, Found]]:
        """Yield each fit threshold that is exceeded, its coincidences and singles."""
        backgrounds = {k: d.backgrounds[population] for k, d in self._detectors.items()}
        ranks = {
            groups: np.asarray(self._study.rankings[label](groups.columns), float)
            for groups in itertools.chain(self._mergers, *backgrounds.values())
        }
        weights = self.trial_weights(population)
        for threshold in self._study.fit_thresholds[label]:
            statistic = self._fitted(backgrounds, ranks, threshold)
            if statistic is None:
                continue
            records = {
                groups: statistic.records(ifo, groups.columns, ranks[groups])
                for ifo, detector in self._detectors.items()
                for groups in (*backgrounds[ifo], detector.mergers)
            }
            yield (
                threshold,
                self._coincidences(backgrounds, records, statistic, weights),
                self._singles(backgrounds, records, statistic, weights),
            )

    def _fitted(
        self,
        backgrounds: Mapping[str, Sequence[TriggerGroups]],
        ranks: Mapping[TriggerGroups, np.ndarray],
        threshold: float,
    ) -> CoincidentStatistic | None:
        fits = {}
        for ifo, own in backgrounds.items():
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
        histogram, alpha = self._plan.signal_histogram, self._study.alpha_below_thresh
        return CoincidentStatistic(fits, self._sigmas, histogram, alpha)

    def _coincidences(
        self,
        backgrounds: Mapping[str, Sequence[TriggerGroups]],
        records: Mapping[TriggerGroups, np.ndarray],
        statistic: CoincidentStatistic,
        weights: np.ndarray,
    ) -> Found:
        first, second = (
            records[groups].take(rows)
            for groups, rows in zip(self._mergers, self._coincident, strict=True)
        )
        best = np.full(len(weights), -np.inf)
        trial = self._mergers[0].columns["group"][self._coincident[0]]
        np.maximum.at(
            best, trial, statistic(first, second, np.zeros(len(first))).astype(float)
        )
        sides = [
            [slides.SlideInput(groups, records[groups]) for groups in own]
            for own in backgrounds.values()
        ]
        return self._found(best, self._slid_thresholds(sides, statistic), weights)

    def _singles(
        self,
        backgrounds: Mapping[str, Sequence[TriggerGroups]],
        records: Mapping[TriggerGroups, np.ndarray],
        statistic: CoincidentStatistic,
        weights: np.ndarray,
    ) -> Found:
        """Each group is one candidate, and both detectors share one threshold."""

        def best(ifo: str, groups: TriggerGroups) -> np.ndarray:
            return groups.best(statistic.alone(ifo, records[groups]), -np.inf)

        noise = [(ifo, groups) for ifo, own in backgrounds.items() for groups in own]
        values = np.concatenate([best(*pair) for pair in noise])
        rates = np.hstack([groups.rates * self._draws[groups] for _, groups in noise])
        thresholds = slides.levels(values, rates, SINGLE_RATES / DAY)
        thresholds[:, thresholds[0] >= values.max()] = np.nan
        mergers = [best(ifo, d.mergers) for ifo, d in self._detectors.items()]
        return self._found(np.max(mergers, axis=0), thresholds, weights)

    def _found(
        self, best: np.ndarray, thresholds: np.ndarray, weights: np.ndarray
    ) -> Found:
        volumes = (self._draws[self._mergers[0]] * weights)[:, :, None] * self._volumes
        found = (best > thresholds[:, :, None]) @ volumes
        shares = roc.ratio(found, volumes.sum(axis=1, keepdims=True))
        shares[np.isnan(thresholds)] = np.nan
        return Found(best, thresholds, shares)

    def _slid_thresholds(
        self, sides: list[list[slides.SlideInput]], statistic: CoincidentStatistic
    ) -> np.ndarray:
        """Slide every kind of groups against every other, and resample them."""
        found, draws, floor = [], [], -np.inf
        for kind, (first, second) in enumerate(itertools.product(*sides)):
            rng = generator(self._study.seeds[0], "slides", kind)
            slid = slides.TimeSlides(first, second, statistic, 2 * self._window, rng)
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
        for resample in range(1 + roc.RESAMPLES):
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
        draws = np.empty((1 + roc.RESAMPLES, len(classes)), np.float32)
        for name in np.unique(classes).tolist():
            own = classes == name
            distinct, which = np.unique(numbers[own], return_inverse=True)
            rng = generator(self._study.seeds[0], "resamples", name, key)
            drawn = roc.bootstrap_draws(len(distinct), rng)[:, which]
            # Repeats of a recording are uneven, and its class has a given rate.
            draws[:, own] = drawn / drawn.mean(axis=1, keepdims=True)
        return draws


def _coincident_rows(
    first: TriggerGroups, second: TriggerGroups, *, window: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows of the triggers that share a trial, a template and a time."""
    one, other = equal_pairs(
        *(
            g.columns["template_id"] * len(g.rates) + g.columns["group"]
            for g in (first, second)
        )
    )
    lag = first.columns["end_time"][one] - second.columns["end_time"][other]
    return one[abs(lag) <= window], other[abs(lag) <= window]
