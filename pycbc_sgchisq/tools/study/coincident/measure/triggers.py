"""The triggers of a study's jobs, each with the rate that it stands for."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.tools.study.coincident.jobs import (
    ExcessJob,
    GlitchJob,
    MergerJob,
    NoiseJob,
    Plan,
)
from pycbc_sgchisq.tools.study.coincident.simulate import excess
from pycbc_sgchisq.tools.study.run.inspiral import read_job_columns
from pycbc_sgchisq.tools.study.run.jobs import Job
from pycbc_sgchisq.tools.study.run.runner import trigger_file

Columns = dict[str, np.ndarray]

#: Seconds of plain noise whose coincidences in one slide count as one false alarm.
CLUSTER_SECONDS = 4
# Seconds from an event to its earliest trigger, and to a merger's latest.
_REACH = 0.5


@dataclass(frozen=True, eq=False)
class TriggerGroups:
    """Triggers in groups: one for each event, or for a few seconds of plain noise."""

    #: The jobs' columns, with ``template_id`` and ``group``.
    columns: Columns
    #: For each group: how often such a group occurs, in Hz.
    rates: np.ndarray
    #: For each group: its class, and which of that class's independent draws it is.
    origins: list[tuple[str, int]]

    @property
    def weights(self) -> np.ndarray:
        """The rate of each trigger."""
        return self.rates[self.columns["group"]]


@dataclass(frozen=True)
class DetectorTriggers:
    """All that one detector recorded."""

    #: Plain noise and, if there are any, the excesses that replace its loud part.
    noise: list[TriggerGroups]
    #: By population.
    glitches: dict[str, TriggerGroups]
    #: Its times are from the merger's arrival at the Earth's centre.
    mergers: TriggerGroups
    #: For each of `noise`, two rows: the SNR and the rate of each loud fluctuation.
    peaks: list[np.ndarray]


@dataclass(frozen=True)
class StudyTriggers:
    """The triggers of both detectors, and the templates that they are of."""

    detectors: dict[str, DetectorTriggers]
    #: ``mass1``, ``mass2``, ``spin1z`` and ``spin2z``, by ``template_id``.
    templates: Columns


class JobReader:
    """Reads the finished jobs in `folder`."""

    def __init__(self, plan: Plan, folder: Path) -> None:

        self.plan, self.folder = plan, folder
        table = plan.study.search.bank(seconds=1).table
        self._hashes, first = np.unique(table["template_hash"], return_index=True)
        self._templates = {
            key: np.asarray(table[key], float)[first]
            if key in table.fieldnames
            else 0.0 * first
            for key in ("mass1", "mass2", "spin1z", "spin2z")
        }

    def read(self) -> StudyTriggers:
        """Return every job's triggers, weighted."""
        detectors = {ifo: self._detector(ifo) for ifo in self.plan.study.ifos}
        return StudyTriggers(detectors, self._templates)

    def columns(self, job: Job) -> Columns:
        """Return a job's triggers, in the file's order."""
        columns = read_job_columns(trigger_file(self.folder, job))
        if not columns:
            return {key: np.zeros(0) for key in ("snr", "end_time")}
        if not np.isin(columns["template_hash"], self._hashes).all():
            raise InputError(f"job {job.name} has templates that are not in the bank")
        columns["template_id"] = np.searchsorted(self._hashes, columns["template_hash"])
        return columns

    def _detector(self, ifo: str) -> DetectorTriggers:
        own = [job for job in self.plan.jobs if job.stretch.noise.ifo == ifo]
        excesses = [job for job in own if isinstance(job, ExcessJob)]
        noise = [
            self._plain([j for j in own if isinstance(j, NoiseJob)], bool(excesses))
        ]
        if excesses:
            noise.append(self._excesses(excesses))
        glitch_jobs = [(j, self.columns(j)) for j in own if isinstance(j, GlitchJob)]
        glitches = {
            name: _glitches(glitch_jobs, classes)
            for name, classes in self.plan.study.populations.items()
        }
        mergers = self._mergers([job for job in own if isinstance(job, MergerJob)], ifo)
        if not (mergers.columns and all(groups.columns for groups, _ in noise)):
            raise InputError(
                f"{ifo} has no triggers of mergers or none of noise; raise [signals] "
                "count or [coincidence] noise-duration, or lower snr-threshold"
            )
        return DetectorTriggers(
            [groups for groups, _ in noise],
            {name: found for name, found in glitches.items() if found.columns},
            mergers,
            [peaks for _, peaks in noise],
        )

    def _plain(
        self, jobs: Sequence[NoiseJob], quiet_only: bool
    ) -> tuple[TriggerGroups, np.ndarray]:
        rate = 1 / sum(job.searched for job in jobs)
        parts, peaks, groups = [], [], 0
        for job in jobs:
            columns = self.columns(job)
            start = job.stretch.start + job.search.margins[0]
            count = -(-job.searched // CLUSTER_SECONDS)
            group = ((columns["end_time"] - start) // CLUSTER_SECONDS).astype(int)
            peak = loud_peaks(columns)
            peaks += list(columns["snr"][peak == np.arange(len(peak))])
            keep = (peak < 0) | (not quiet_only)
            parts.append(_select(columns, keep, groups + group.clip(0, count - 1)))
            groups += count
        origins = [("noise", index) for index in range(groups)]
        found = TriggerGroups(_join(parts), np.full(groups, rate), origins)
        return found, np.array([peaks, np.full(len(peaks), rate)])

    def _excesses(self, jobs: Sequence[ExcessJob]) -> tuple[TriggerGroups, np.ndarray]:
        weights = np.concatenate([np.load(j.weights_file(self.folder)) for j in jobs])
        rates = weights / (len(weights) * excess.EXCESS_WINDOW)
        parts, peaks, first = [], [], 0
        for job in jobs:
            columns = self.columns(job)
            peak = loud_peaks(columns)
            starts = np.array(job.stretch.times) - excess.EXCESS_WINDOW / 2
            slot, since = _latest(starts, columns["end_time"][peak])
            keep = (peak >= 0) & (since < excess.EXCESS_WINDOW)
            parts.append(_select(columns, keep, first + slot))
            own = keep & (peak == np.arange(len(peak)))
            peaks.append([columns["snr"][own], rates[first + slot[own]]])
            first += len(starts)
        origins = [("excesses", index) for index in range(first)]
        return TriggerGroups(_join(parts), rates, origins), np.hstack(peaks)

    def _mergers(self, jobs: Sequence[MergerJob], ifo: str) -> TriggerGroups:
        place, parts = self.plan.study.ifos.index(ifo), []
        for job in jobs:
            columns = self.columns(job)
            slot, since = _latest(
                np.array(job.stretch.times) - _REACH, columns["end_time"]
            )
            delays = np.array([merger.responses[place][2] for merger in job.mergers])
            columns["end_time"] = since - _REACH + delays[slot]
            rows = np.array([event.group for event in job.stretch.events])
            parts.append(_select(columns, since < 2 * _REACH, rows[slot]))
        count = len(self.plan.mergers)
        origins = [("mergers", index) for index in range(count)]
        return TriggerGroups(_join(parts), np.zeros(count), origins)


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


def _glitches(
    jobs: Sequence[tuple[Job, Columns]], classes: Collection[str]
) -> TriggerGroups:
    """A glitch owns every trigger up to the next: long templates ring well after it."""
    parts, origins = [], []
    rates: list[float] = []
    for job, columns in jobs:
        events = job.stretch.events
        wanted = np.array([event.population in classes for event in events])
        starts = np.array(job.stretch.times) - _REACH
        slot, since = _latest(starts, columns["end_time"])
        group = len(rates) + np.cumsum(wanted) - 1
        parts.append(_select(columns, wanted[slot] & (since < np.inf), group[slot]))
        rates += [e.weight for e in events if e.population in classes]
        origins += [(e.population, e.group) for e in events if e.population in classes]
    return TriggerGroups(_join(parts), np.array(rates), origins)


def _latest(starts: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the last start before each time, and the seconds since; or infinity."""
    slot = np.searchsorted(starts, times, side="right") - 1
    return slot, np.where(slot < 0, np.inf, times - starts[slot])


def _select(columns: Columns, keep: np.ndarray, group: np.ndarray) -> Columns:
    return {key: values[keep] for key, values in {**columns, "group": group}.items()}


def _join(parts: Sequence[Columns]) -> Columns:
    parts = [part for part in parts if len(part["group"])]
    if not parts:
        return {}
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
