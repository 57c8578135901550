"""The triggers of a two-detector study's jobs, grouped and weighted."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.study.config import CoincidentStudy
from pycbc_sgchisq.study.measure.groups import (
    Columns,
    TriggerGroups,
    equal_pairs,
    select,
    stack,
)
from pycbc_sgchisq.study.measure.slides import levels
from pycbc_sgchisq.study.run.inspiral import read_gates, read_job_columns
from pycbc_sgchisq.study.run.jobs import GAUSSIAN_NOISE, ExcessJob, Job, MergerJob
from pycbc_sgchisq.study.run.plan import Plan
from pycbc_sgchisq.study.run.runner import trigger_file
from pycbc_sgchisq.study.simulate import excess
from pycbc_sgchisq.study.simulate.glitches import RECORDED_STRAIN
from pycbc_sgchisq.study.simulate.mergers import LOUD_MERGERS
from pycbc_sgchisq.study.simulate.sources import Event

#: Seconds of plain noise whose coincidences in one slide count as one false alarm.
CLUSTER_SECONDS = 4
#: Recorded strain ends before the tail of Gaussian noise that the fits need. Excesses
#: supply it, from the SNR above which the recording should hold this many events.
RECORDED_TAIL = 2
# Seconds from an event to its earliest trigger, and to a merger's latest.
_REACH = 0.5


@dataclass(frozen=True)
class DetectorTriggers:
    """All that one detector recorded."""

    #: By population: plain noise, the excesses if there are any, then the glitches.
    backgrounds: dict[str, list[TriggerGroups]]
    #: A group for each trial. Times are from the arrival at the Earth's centre.
    mergers: TriggerGroups
    #: The very loud mergers, and a group for each.
    loud_events: list[Event]
    loud: TriggerGroups
    #: For plain noise and the excesses: the SNR and the rate of each loud fluctuation.
    peaks: list[np.ndarray]


class JobReader:
    """Reads the finished jobs in `folder`."""

    def __init__(self, study: CoincidentStudy, plan: Plan, folder: Path) -> None:
        self._study, self._plan, self._folder = study, plan, folder
        table = plan.jobs[0].search.bank(seconds=1).table
        self._hashes, first = np.unique(table["template_hash"], return_index=True)
        #: ``mass1``, ``mass2``, ``spin1z`` and ``spin2z``, by ``template_id``.
        self.templates = {
            key: np.asarray(table[key], float)[first]
            if key in table.fieldnames
            else 0.0 * first
            for key in ("mass1", "mass2", "spin1z", "spin2z")
        }

    def columns(self, job: Job) -> Columns:
        """Return a job's triggers, in the file's order."""
        path = trigger_file(self._folder, job)
        columns = read_job_columns(path)
        if not columns:
            return {key: np.zeros(0) for key in ("snr", "end_time")}
        if not np.isin(columns["template_hash"], self._hashes).all():
            raise InputError(f"job {job.name} has templates that are not in the bank")
        columns["template_id"] = np.searchsorted(self._hashes, columns["template_hash"])
        if variation := job.search.variation:
            start, powers = job.stretch.start, np.load(job.powers_file(self._folder))
            for first, last in (read_gates(path) - start) / variation.short_segment:
                powers[1, max(int(first), 0) : int(last) + 1] = 0
            columns["psd_var_val"] = variation.values(
                powers, _starts(job) - start, columns["end_time"] - start
            )
        return columns

    def detector(self, ifo: str) -> DetectorTriggers:
        """Return the triggers of one detector."""
        own = [job for job in self._plan.jobs if job.stretch.noise.ifo == ifo]

        def read(kind: str) -> list[tuple[Job, Columns]]:
            return [
                (job, self.columns(job)) for job in own if job.kind.startswith(kind)
            ]

        excesses = [(j, self.columns(j)) for j in own if isinstance(j, ExcessJob)]
        noise = [_plain(read(GAUSSIAN_NOISE), quiet_only=bool(excesses))]
        if excesses:
            noise.append(self._excesses(excesses, excess.SPLIT_SNR))
        mergers = self._mergers([job for job in own if isinstance(job, MergerJob)], ifo)
        if not (mergers.columns and all(groups.columns for groups, _ in noise)):
            raise InputError(
                f"{ifo} has no triggers of mergers or none of noise; raise [signals] "
                "count or [coincidence] noise-duration, or lower snr-threshold"
            )
        glitches, loud = read("glitches"), read(LOUD_MERGERS)
        backgrounds = {
            name: [*(groups for groups, _ in noise), _events(glitches, classes)]
            for name, classes in self._study.populations.items()
        }
        if self._study.has_recordings:
            recorded = [_plain(read(RECORDED_STRAIN), quiet_only=False)[0]]
            if excesses:
                rate = np.array([RECORDED_TAIL * recorded[0].rates[0]])
                snrs, rates = noise[1][1]
                (snr,) = levels(snrs, rates, rate)
                recorded.append(self._excesses(excesses, snr)[0])
            backgrounds[RECORDED_STRAIN] = recorded
        return DetectorTriggers(
            {k: [g for g in groups if g.columns] for k, groups in backgrounds.items()},
            mergers,
            [event for job, _ in loud for event in job.stretch.events],
            _events(loud, [LOUD_MERGERS], 2 * _REACH),
            [peaks for _, peaks in noise],
        )

    def _excesses(
        self, jobs: Sequence[tuple[ExcessJob, Columns]], least_snr: float
    ) -> tuple[TriggerGroups, np.ndarray]:
        weights = np.hstack(
            [np.load(job.weights_file(self._folder)) for job, _ in jobs]
        )
        rates = weights / (len(weights) * excess.EXCESS_WINDOW)
        parts, peaks, first = [], [], 0
        for job, columns in jobs:
            peak = loud_peaks(columns)
            starts = np.array(job.stretch.times) - excess.EXCESS_WINDOW / 2
            slot, since = _latest(starts, columns["end_time"][peak])
            keep = (peak >= 0) & (since < excess.EXCESS_WINDOW)
            keep &= columns["snr"][peak] > least_snr
            parts.append(select(columns | {"group": first + slot}, keep))
            own = keep & (peak == np.arange(len(peak)))
            peaks.append([columns["snr"][own], rates[first + slot[own]]])
            first += len(starts)
        origins = [("excesses", index) for index in range(first)]
        return TriggerGroups(_join(parts), rates, origins), np.hstack(peaks)

    def _mergers(self, jobs: Sequence[MergerJob], ifo: str) -> TriggerGroups:
        place, trials, parts = self._study.ifos.index(ifo), self._plan.trials, []
        for job in jobs:
            columns, count = self.columns(job), len(job.mergers)
            starts = np.array(job.stretch.times[:count]) - _REACH
            slot, since = _latest(starts, columns["end_time"])
            delays = np.array([merger.responses[place][2] for merger in job.mergers])
            columns["end_time"] = since - _REACH + delays[slot]
            columns["group"] = np.array([e.group for e in job.stretch.events])[slot]
            parts.append(select(columns, since < 2 * _REACH))
        if columns := _join(parts):
            # Where the glitch is in the other detector, this one sees the merger alone.
            alone = [t.merger if t.glitch and t.ifo != ifo else -1 for t in trials]
            trial, rows = equal_pairs(np.array(alone), columns["group"])
            columns = stack([columns, select(columns, rows) | {"group": trial}])
        origins = [("mergers", trial.merger) for trial in trials]
        return TriggerGroups(columns, np.zeros(len(trials)), origins)


def _plain(
    jobs: Sequence[tuple[Job, Columns]], quiet_only: bool
) -> tuple[TriggerGroups, np.ndarray]:
    rate = 1 / sum(job.searched for job, _ in jobs)
    parts, peaks, groups = [], [], 0
    for job, columns in jobs:
        since = columns["end_time"] - job.stretch.start
        count = -(-job.searched // CLUSTER_SECONDS)
        group = ((since - job.search.margins[0]) // CLUSTER_SECONDS).astype(int)
        columns = columns | {"group": groups + group.clip(0, count - 1)}
        if job.stretch.joined:
            columns["gps_time"] = job.stretch.joined.gps_times(since)
        peak = loud_peaks(columns)
        peaks += list(columns["snr"][peak == np.arange(len(peak))])
        parts.append(select(columns, (peak < 0) | (not quiet_only)))
        groups += count
    origins = [("noise", index) for index in range(groups)]
    found = TriggerGroups(_join(parts), np.full(groups, rate), origins)
    return found, np.array([peaks, np.full(len(peaks), rate)])


def loud_peaks(columns: Columns) -> np.ndarray:
    """Return the row of the loudest trigger near each, if above the split; else -1.

    >>> loud_peaks({"snr": np.array([4, 6, 7, 5]), "end_time": np.r_[1, 1.1, 1.2, 9]})
    array([ 1,  2,  2, -1])
    """
    snr, times = columns["snr"], columns["end_time"]
    order = np.argsort(times, kind="stable")
    loud = np.flatnonzero(snr > excess.SPLIT_SNR)
    loud = loud[np.argsort(snr[loud], kind="stable")]
    reach = np.array([[-excess.FLUCTUATION], [excess.FLUCTUATION]])
    peak = np.full(len(snr), -1)
    for row, first, last in zip(
        loud, *np.searchsorted(times[order], times[loud] + reach), strict=True
    ):
        peak[order[first:last]] = row
    return peak


def _events(
    jobs: Sequence[tuple[Job, Columns]],
    classes: Collection[str],
    seconds: float = np.inf,
) -> TriggerGroups:
    """A glitch owns every trigger up to the next: long templates ring well after it."""
    parts: list[Columns] = []
    chosen: list[Event] = []
    for job, columns in jobs:
        events = job.stretch.events
        wanted = np.array([event.population in classes for event in events])
        slot, since = _latest(_starts(job), columns["end_time"])
        group = len(chosen) + np.cumsum(wanted) - 1
        keep = wanted[slot] & (since < seconds)
        parts.append(select(columns | {"group": group[slot]}, keep))
        chosen += [event for event in events if event.population in classes]
    origins = [(event.population, event.group) for event in chosen]
    return TriggerGroups(_join(parts), np.array([e.weight for e in chosen]), origins)


def _starts(job: Job) -> np.ndarray:
    """Return when each event begins. A merger and the glitch beside it are one."""
    margins = [event.margin for event in job.stretch.events]
    starts = np.array(job.stretch.times) - margins - _REACH
    if isinstance(job, MergerJob):
        return starts.reshape(-1, len(job.mergers)).min(axis=0)
    return starts


def _latest(starts: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the last start before each time, and the seconds since; or infinity."""
    slot = np.searchsorted(starts, times, side="right") - 1
    return slot, np.where(slot < 0, np.inf, times - starts[slot])


def _join(parts: Sequence[Columns]) -> Columns:
    parts = [part for part in parts if len(part["group"])]
    return stack(parts) if parts else {}
