"""One detector's measure: the share of mergers found as a share of glitches passes."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pycbc_sgchisq.study.config import Study
from pycbc_sgchisq.study.measure import roc
from pycbc_sgchisq.study.measure.outcomes import Outcome, collect
from pycbc_sgchisq.study.run.inspiral import Search
from pycbc_sgchisq.study.run.jobs import GAUSSIAN_NOISE, Job
from pycbc_sgchisq.study.simulate.draws import generator

#: The false-alarm probabilities at which every curve is given.
FALSE_ALARM = np.outer([1e-4, 1e-3, 1e-2, 1e-1], [1, 1.5, 2, 3, 5, 7]).ravel().round(9)
#: The share of one-second trials of Gaussian noise that sets the limit.
QUIET_FALSE_ALARM = 0.002
COUNTINGS = ("events", "triggers")

#: Arrays over FALSE_ALARM, by the names that the result file gives them.
Curve = dict[str, np.ndarray]


def column(false_alarm: float) -> int:
    """Return the place of a false-alarm probability in a curve."""
    return FALSE_ALARM.tolist().index(false_alarm)


@dataclass(frozen=True)
class Analysis:
    """The result of one search."""

    search: Search
    outcomes: dict[str, Outcome]
    signals: list[str]
    #: The glitch populations, then the noise.
    backgrounds: list[str]
    #: For each signal population, the share found with no glitches, with its band.
    limits: dict[str, np.ndarray]
    #: By signals, background, counting and ranking.
    curves: dict[tuple[str, str, str, str], Curve]


def measure_shares(
    study: Study, search: Search, jobs: Sequence[Job], folder: Path
) -> Analysis:
    """Compare the study's rankings on the triggers of one search."""
    outcomes = collect([j for j in jobs if j.search is search], folder, study.rankings)
    order = {s.name: i for i, s in enumerate((*study.signals, *study.glitches))}
    names = sorted(outcomes, key=lambda name: (order.get(name, len(order)), name))
    signals = [source.name for source in study.signals if source.name in outcomes]
    backgrounds = [name for name in names if name not in signals]
    samples = _Samples(outcomes, study.seeds[0])
    quiet = backgrounds.index(GAUSSIAN_NOISE), column(QUIET_FALSE_ALARM)
    reference = next(iter(study.rankings))
    limits, curves = {}, {}
    for counting in COUNTINGS:
        # From here on the axes are resample, background and false-alarm probability.
        cuts = {
            label: samples.thresholds(backgrounds, counting, label)
            for label in study.rankings
        }
        for name in signals:
            ranked = {label: samples.of(name, counting, label) for label in cuts}
            found = {k: roc.share_above(ranked[k], cuts[k]) for k in cuts}
            measures = {
                k: {"found": found[k], "found_gain": found[k] - found[reference]}
                for k in cuts
            }
            if counting == "events":
                limit = found[reference][:, *quiet]
                limits[name] = roc.with_band(limit)
                usable = {k: _no_better_than_quiet(found[k], *quiet) for k in cuts}
                for k in cuts:
                    measures[k]["volume"] = roc.ratio(usable[k], limit[:, None, None])
                    measures[k]["volume_gain"] = roc.ratio(usable[k], usable[reference])
            for index, background in enumerate(backgrounds):
                for label, arrays in measures.items():
                    curves[name, background, counting, label] = {
                        key: roc.with_band(values[:, index])
                        for key, values in (arrays | {"threshold": cuts[label]}).items()
                    }
    return Analysis(search, outcomes, signals, backgrounds, limits, curves)


def _no_better_than_quiet(found: np.ndarray, noise: int, place: int) -> np.ndarray:
    """However few glitches pass, a threshold must also keep Gaussian noise out."""
    usable = np.minimum(found, found[:, noise, place][:, None, None])
    usable[:, noise] = found[:, noise]
    return usable


class _Samples:
    """Each population's trials, resampled alike for every ranking and counting."""

    def __init__(self, outcomes: dict[str, Outcome], seed: int) -> None:
        self.outcomes = outcomes
        self.groups, self.draws = {}, {}
        for name, outcome in outcomes.items():
            kinds, self.groups[name] = np.unique(
                outcome.events["group"], return_inverse=True
            )
            rng = generator(seed, "bootstrap", name)
            self.draws[name] = roc.bootstrap_draws(len(kinds), rng)

    def of(self, name: str, counting: str, label: str) -> roc.Sample:
        outcome = self.outcomes[name]
        ranks, rows = outcome.ranks[label], outcome.triggers["event"]
        if counting == "events":
            ranks, rows = outcome.best(ranks), np.arange(len(outcome))
        weights = outcome.events["weight"][rows]
        return roc.Sample(ranks, self.groups[name][rows], weights, self.draws[name])

    def thresholds(self, names: list[str], counting: str, label: str) -> np.ndarray:
        cuts = []
        for name in names:
            sample = self.of(name, counting, label)
            # The paper's false alarms are the triggers "from noise or glitches".
            if counting == "triggers" and name.startswith("glitches"):
                sample += self.of(GAUSSIAN_NOISE, counting, label)
            cuts.append(roc.thresholds(sample, FALSE_ALARM))
        return np.stack(cuts, axis=1)
