"""The parts of a two-detector result that need no fits. See docs/formats.md."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from pycbc_sgchisq.study.config import CoincidentStudy
from pycbc_sgchisq.study.measure.groups import Columns, TriggerGroups, select, stack
from pycbc_sgchisq.study.measure.triggers import DetectorTriggers
from pycbc_sgchisq.study.run.overlaps import window_of
from pycbc_sgchisq.study.run.plan import Plan
from pycbc_sgchisq.study.simulate.excess import SPLIT_SNR
from pycbc_sgchisq.study.simulate.glitches import RECORDED_STRAIN
from pycbc_sgchisq.study.simulate.sources import Merger

# How many of each ranking's highest events in recorded strain are listed.
_HIGHEST = 5


class Listings:
    """Tables of what was simulated, and of how each detector ranked it."""

    def __init__(
        self,
        study: CoincidentStudy,
        plan: Plan,
        detectors: Mapping[str, DetectorTriggers],
    ) -> None:
        self._study, self._plan, self._detectors = study, plan, detectors
        self._trials = {ifo: self._best(d.mergers) for ifo, d in detectors.items()}

    def _best(self, groups: TriggerGroups) -> Columns:
        """Return each group's highest SNR and highest ranks, or 0 with no trigger."""
        columns, rankings = groups.columns, self._study.rankings
        names = ["snr", *(f"rank {label}" for label in rankings)]
        if not columns:
            return dict.fromkeys(names, 0.0 * groups.rates)
        values = [columns["snr"], *(ranking(columns) for ranking in rankings.values())]
        return dict(zip(names, map(groups.best, values), strict=True))

    def mergers(self) -> Columns:
        """Return a row for each merger."""
        rows = [
            (b.mass1, b.mass2, b.spin1[2], b.spin2[2], merger.snr, merger.weight)
            for merger in self._plan.mergers
            for b in [merger.binary]
        ]
        names = "mass1", "mass2", "spin1z", "spin2z", "network_snr", "weight"
        columns = dict(zip(names, np.array(rows, float).T, strict=True))
        for ifo, best in self._trials.items():
            columns[f"best_snr_{ifo}"] = best["snr"][: len(rows)]
        return columns

    def ranks(self) -> Columns:
        """Return a row for each merger in each detector, and each very loud one."""
        parts, usual = [], [merger.binary for merger in self._plan.mergers]
        for ifo, detector in self._detectors.items():
            loud = [
                e.source for e in detector.loud_events if isinstance(e.source, Merger)
            ]
            alone = select(self._trials[ifo], np.arange(len(usual)))
            parts.append(
                stack([alone, self._best(detector.loud)])
                | {
                    "ifo": np.full(len(usual + loud), ifo),
                    "mass1": np.array([binary.mass1 for binary in usual + loud]),
                    "mass2": np.array([binary.mass2 for binary in usual + loud]),
                    "very_loud": np.arange(len(usual + loud)) >= len(usual),
                }
            )
        return stack(parts)

    def overlaps(self) -> Columns:
        """Return a row for each merger that met a glitch, in that detector."""
        rows, window = [], self._study.overlap_window
        for number, (merger, _, glitch, ifo) in enumerate(self._plan.trials):
            if glitch:
                row = {"merger": merger, "ifo": ifo, "class": glitch.population}
                row["chance"], row["glitch_snr"] = glitch.weight, glitch.snr
                row["window"] = sum(window_of(glitch, window))
                for name, values in self._trials[ifo].items():
                    row[name], row[f"{name} alone"] = values[[number, merger]]
                for name, classes in self._study.populations.items():
                    row[f"among {name}"] = glitch.population in classes
                rows.append(row)
        return {
            key: np.array([row[key] for row in rows]) for key in next(iter(rows), ())
        }

    def recordings(self) -> Columns:
        """Return the GPS spans of the recorded strain that was used, by detector."""
        stretches = [job.stretch for job in self._plan.jobs]
        return {s.noise.ifo: s.joined.spans for s in stretches if s.joined}

    def recorded_events(self) -> Columns:
        """Return the events of recorded strain that any ranking puts highest."""
        if not self._study.has_recordings:
            return {}
        parts = []
        for ifo, detector in self._detectors.items():
            groups = detector.backgrounds[RECORDED_STRAIN][0]
            best, columns = self._best(groups), groups.columns
            is_peak = columns["snr"] == best["snr"][columns["group"]]
            highest = np.unique([np.argsort(-v)[:_HIGHEST] for v in best.values()])
            best["gps_time"] = groups.best(columns["gps_time"] * is_peak)
            best["ifo"] = np.full(len(groups.rates), ifo)
            parts.append(select(best, highest[best["snr"][highest] > 0]))
        return stack(parts)

    def noise_rates(self) -> Columns:
        """Return rows of an SNR, then the hourly rate above it and its error, twice."""
        levels, tables = SPLIT_SNR + np.array([0, 0.25, 0.5, 0.75, 1.25]), {}
        for ifo, detector in self._detectors.items():
            if len(detector.peaks) == 2:
                columns = [levels]
                for snr, rate in detector.peaks:
                    above = (snr > levels[:, None]) * rate * 3600
                    columns += [above.sum(axis=1), np.linalg.norm(above, axis=1)]
                tables[ifo] = np.transpose(columns)
        return tables

    def sizes(self) -> dict[str, int]:
        """Return how much was simulated, over all seeds."""
        study, plan, seeds = self._study, self._plan, len(self._study.seeds)
        seconds = study.noise_seconds[study.search.name]
        sizes = {
            "mergers": len(plan.mergers),
            "very loud mergers": sum(
                len(d.loud_events) for d in self._detectors.values()
            ),
            "mergers beside a glitch": sum(bool(trial.glitch) for trial in plan.trials),
            "seconds of noise in each detector": seeds * seconds,
            "noise excesses in each detector": seeds * study.noise_excesses,
        }
        glitches = Counter(
            f"{event.population} in {job.stretch.noise.ifo}"
            for job in plan.jobs
            if job.kind.startswith("glitches")
            for event in job.stretch.events
        )
        return sizes | glitches
