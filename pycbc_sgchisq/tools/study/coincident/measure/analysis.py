"""Every ranking's volume, as a share of the reference ranking's with no glitches."""

import itertools
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.tools._progress import progress
from pycbc_sgchisq.tools.study.coincident.config import CoincidentStudy
from pycbc_sgchisq.tools.study.coincident.jobs import Plan
from pycbc_sgchisq.tools.study.coincident.measure.triggers import Columns, StudyTriggers
from pycbc_sgchisq.tools.study.coincident.measure.volume import (
    CoincidentSearch,
    Sensitivity,
)
from pycbc_sgchisq.tools.study.coincident.result import (
    Case,
    SearchResult,
    VolumeCurves,
)
from pycbc_sgchisq.tools.study.coincident.simulate.excess import SPLIT_SNR
from pycbc_sgchisq.tools.study.coincident.simulate.glitches import NO_GLITCHES
from pycbc_sgchisq.tools.study.measure import roc
from pycbc_sgchisq.tools.study.report.result import provenance

# Forked workers inherit these: the triggers are too many to send.
_shared: list[tuple[CoincidentSearch, CoincidentStudy]] = []


def analyse_search(plan: Plan, triggers: StudyTriggers, processes: int) -> SearchResult:
    """Measure each ranking, among each population, at each fit threshold."""
    study, measured = plan.study, {}
    tasks = list(itertools.product(study.rankings, study.populations))
    _shared[:] = [(CoincidentSearch(plan, triggers), study)]
    with ProcessPoolExecutor(min(processes, len(tasks)), get_context("fork")) as pool:
        for cases in progress(
            pool.map(_measure, tasks), "Fitting and sliding", len(tasks), "searches"
        ):
            measured.update(cases)
    _shared.clear()
    reference = next(iter(study.rankings))
    quiet = {k[2]: v for k, v in measured.items() if k[:2] == (reference, NO_GLITCHES)}
    if not quiet:
        raise InputError(
            f"no noise trigger of {reference} is above any of [coincidence] "
            "fit-thresholds; lower them, or raise noise-duration or noise-excesses"
        )
    # The lowest is the best measured, and in Gaussian noise they hardly differ.
    limit = quiet[min(quiet)].found
    return SearchResult(
        about={"title": study.title, **provenance(study.text)},
        mass_bins=np.array(study.analysis.mass_bins),
        loud_snr=study.analysis.loud_snr,
        mergers=_mergers(plan, triggers),
        limit=roc.with_band(limit),
        curves={key: _curves(found, limit) for key, found in measured.items()},
        noise_rates=_noise_rates(triggers),
        sizes=_sizes(plan, triggers),
    )


def _measure(task: tuple[str, str]) -> dict[Case, Sensitivity]:
    ((search, study),), (label, population) = _shared, task
    cases = search.measure(
        study.rankings[label], [population], study.analysis.fit_thresholds
    )
    return {(*task, threshold): found for _, threshold, found in cases if found}


def _curves(found: Sensitivity, limit: np.ndarray) -> VolumeCurves:
    """Return what was found as a share of `limit`, resample by resample."""
    volume = roc.with_band(roc.ratio(found.found, np.where(limit > 0, limit, np.nan)))
    return VolumeCurves(volume, found.thresholds[0], found.statistics)


def _mergers(plan: Plan, triggers: StudyTriggers) -> Columns:
    rows = [
        (m.binary.mass1, m.binary.mass2, m.binary.spin1[2], m.binary.spin2[2], m.snr)
        for m in plan.mergers
    ]
    names = "mass1", "mass2", "spin1z", "spin2z", "network_snr"
    columns = dict(zip(names, np.array(rows, float).T, strict=True))
    columns["weight"] = np.array([merger.weight for merger in plan.mergers])
    for ifo, detector in triggers.detectors.items():
        own = detector.mergers.columns
        columns[f"best_snr_{ifo}"] = np.zeros(len(rows))
        np.maximum.at(
            columns[f"best_snr_{ifo}"], own["group"], own["snr"].astype(float)
        )
    return columns


def _noise_rates(triggers: StudyTriggers) -> dict[str, np.ndarray]:
    """Return rows of an SNR, then the hourly rate above it and its error, twice."""
    levels, tables = SPLIT_SNR + np.array([0, 0.25, 0.5, 0.75, 1.25]), {}
    for ifo, detector in triggers.detectors.items():
        if len(detector.peaks) == 2:
            columns = [levels]
            for snr, rate in detector.peaks:
                above = (snr > levels[:, None]) * rate * 3600
                columns += [above.sum(axis=1), np.linalg.norm(above, axis=1)]
            tables[ifo] = np.transpose(columns)
    return tables


def _sizes(plan: Plan, triggers: StudyTriggers) -> dict[str, int]:
    study = plan.study
    sizes = {
        "templates": len(triggers.templates["mass1"]),
        "mergers": len(plan.mergers),
        "seconds of noise in each detector": study.noise_duration,
        "noise excesses in each detector": study.noise_excesses,
    }
    for ifo, detector in triggers.detectors.items():
        for name, glitches in detector.glitches.items():
            sizes[f"{name} glitches in {ifo}"] = len(glitches.rates)
    return sizes
