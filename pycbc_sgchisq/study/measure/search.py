"""Two detectors' measure: each ranking's volume at a fixed false-alarm rate."""

import itertools
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.study.config import CoincidentStudy
from pycbc_sgchisq.study.measure import roc
from pycbc_sgchisq.study.measure.listings import Listings
from pycbc_sgchisq.study.measure.triggers import JobReader
from pycbc_sgchisq.study.measure.volume import CoincidentSearch, Found
from pycbc_sgchisq.study.report.result import provenance
from pycbc_sgchisq.study.report.search_result import (
    ONE_A_YEAR,
    Case,
    SearchResult,
    VolumeCurves,
)
from pycbc_sgchisq.study.run.plan import Plan
from pycbc_sgchisq.study.run.runner import Progress
from pycbc_sgchisq.study.simulate.glitches import NO_GLITCHES

# Forked workers inherit this: the triggers are too many to send.
_shared: list[CoincidentSearch] = []


def measure_search(
    study: CoincidentStudy, plan: Plan, folder: Path, processes: int, progress: Progress
) -> SearchResult:
    """Measure each ranking, among each population, at each of its fit thresholds."""
    reader, measured = JobReader(study, plan, folder), {}
    detectors = {ifo: reader.detector(ifo) for ifo in study.ifos}
    search = CoincidentSearch(study, plan, reader.templates, detectors)
    tasks = list(
        itertools.product(study.rankings, detectors[study.ifos[0]].backgrounds)
    )
    _shared[:] = [search]
    with ProcessPoolExecutor(min(processes, len(tasks)), get_context("fork")) as pool:
        for cases in progress(
            pool.map(_measure, tasks), "Fitting and sliding", len(tasks), "searches"
        ):
            measured.update(cases)
    _shared.clear()
    reference = next(iter(study.rankings))
    quiet = [case for case in measured if case[:2] == (reference, NO_GLITCHES)]
    if not quiet:
        raise InputError(
            f"no noise trigger of {reference} is above any of [coincidence] "
            "fit-thresholds; lower them, or raise noise-duration or noise-excesses"
        )
    # The lowest is the best measured, and in Gaussian noise they hardly differ.
    limits = [found.shares for found in measured[min(quiet)]]
    listings = Listings(study, plan, detectors)
    loud = np.array([plan.mergers[t.merger].snr > study.loud_snr for t in plan.trials])

    def curves(case: Case) -> VolumeCurves:
        (both, alone), count = measured[case], len(plan.mergers)
        volume, single_volume = (
            roc.ratio(found.shares, np.where(limit > 0, limit, np.nan))
            for found, limit in zip(measured[case], limits, strict=True)
        )
        first = 0 if case[1] in study.populations else count  # Of recorded strain.
        missed = loud & (both.statistics <= both.thresholds[0, ONE_A_YEAR])
        return VolumeCurves(
            volume=roc.with_band(volume),
            threshold=both.thresholds[0],
            statistic=both.statistics[first : first + count],
            resampled_volume=volume.astype("f4"),
            resampled_single_volume=single_volume.astype("f4"),
            single_threshold=alone.thresholds[0],
            expected_losses=search.trial_weights(case[1]) @ missed,
        )

    return SearchResult(
        about={"title": study.title, **provenance(study.text)},
        mass_bins=np.array(study.mass_bins),
        loud_snr=study.loud_snr,
        limit=roc.with_band(limits[0]),
        curves={case: curves(case) for case in measured},
        mergers=listings.mergers(),
        noise_rates=listings.noise_rates(),
        sizes={"templates": len(reader.templates["mass1"])} | listings.sizes(),
        ranks=listings.ranks(),
        overlaps=listings.overlaps(),
        recordings=listings.recordings(),
        recorded_events=listings.recorded_events(),
    )


def _measure(task: tuple[str, str]) -> dict[Case, tuple[Found, Found]]:
    cases = _shared[0].measure(*task)
    return {(*task, threshold): (both, alone) for threshold, both, alone in cases}
