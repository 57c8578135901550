"""Which triggers each event made, and how each ranking ranks them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pycbc_sgchisq.core.subspace.lags import MAX_LAG
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.snippets import Snippet
from pycbc_sgchisq.study.measure.groups import Columns, select, stack
from pycbc_sgchisq.study.measure.rankings import RankingChoice
from pycbc_sgchisq.study.run.inspiral import read_job_columns
from pycbc_sgchisq.study.run.jobs import Job
from pycbc_sgchisq.study.run.runner import trigger_file
from pycbc_sgchisq.study.simulate.sources import Event, Merger
from pycbc_sgchisq.study.simulate.strain import SNIPPET_FADE, Stretch

#: Half of a one-second trial.
HALF_WINDOW = 0.5
_KEPT_COLUMNS = ("snr", "chisq", "chisq_dof", "osg_chisq", "osg_chisq_dof")


@dataclass(frozen=True)
class Outcome:
    """What one search made of one population."""

    #: A row for each event: job, time, noise, label, group, snr and weight.
    events: Columns
    #: A row for each trigger: its `event`'s row, its SNR and its two χ².
    triggers: Columns
    #: Each ranking's value for each trigger.
    ranks: Columns

    def __len__(self) -> int:
        return len(self.events["time"])

    def best(self, values: np.ndarray) -> np.ndarray:
        """Return each event's largest of the triggers' `values`, or 0 with none."""
        best = np.zeros(len(self), values.dtype)
        np.maximum.at(best, self.triggers["event"], values)
        return best

    def loudest(self) -> np.ndarray:
        """Return the row of the trigger of highest SNR, for each event that has one."""
        order = np.argsort(-self.triggers["snr"], kind="stable")
        return order[np.unique(self.triggers["event"][order], return_index=True)[1]]


def owners(stretch: Stretch, triggers: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return the index of the event that each trigger belongs to, or -1.

    A merger or a second of noise owns one second. A glitch also owns the later
    triggers whose templates reach back to it, until the next event's begin.
    """
    times = np.array(stretch.times)
    reach = np.array([_reach(event) for event in stretch.events])
    is_glitch = np.array(
        [
            e.source is not None and not isinstance(e.source, Merger)
            for e in stretch.events
        ]
    )
    owner = np.searchsorted(times - reach, triggers["end_time"], side="right") - 1
    # PyCBC writes NaN or -1 for an approximant whose length it cannot estimate.
    durations = triggers["template_duration"]
    lag = np.where(is_glitch[owner], np.where(durations > 0, durations, MAX_LAG), 0)
    return np.where(triggers["end_time"] < (times + reach)[owner] + lag, owner, -1)


def _reach(event: Event) -> float:
    if isinstance(event.source, Snippet):
        return len(event.source.samples) / event.source.sample_rate / 2 - SNIPPET_FADE
    return HALF_WINDOW + event.margin


def collect(
    jobs: Iterable[Job], folder: Path, rankings: Mapping[str, RankingChoice]
) -> dict[str, Outcome]:
    """Return each population's outcome, from the trigger files of one search."""
    parts: dict[str, list[Outcome]] = defaultdict(list)
    for job in jobs:
        whole = job_outcome(job.stretch, trigger_file(folder, job), rankings)
        names = np.array([event.population for event in job.stretch.events])
        for name in dict.fromkeys(names.tolist()):
            parts[name].append(_select(whole, names == name))
    return {name: _join(pieces) for name, pieces in parts.items()}


def job_outcome(
    stretch: Stretch, path: Path, rankings: Mapping[str, RankingChoice]
) -> Outcome:
    """Return the outcome of all the events of one trigger file."""
    events = {
        key: np.array([getattr(event, key) for event in stretch.events])
        for key in ("noise", "label", "group", "snr", "weight")
    }
    events["time"] = np.array(stretch.times)
    events["job"] = np.full(len(stretch.times), path.stem)
    try:
        columns = read_job_columns(path)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot read {path}; delete it to redo it ({error})"
        ) from None
    if not columns:
        none = np.zeros(0, np.float32)
        triggers = dict.fromkeys(_KEPT_COLUMNS, none) | {"event": np.zeros(0, int)}
        return Outcome(events, triggers, dict.fromkeys(rankings, none))
    owner = owners(stretch, columns)
    columns = select(columns, owner >= 0)
    ranks = {label: ranking(columns) for label, ranking in rankings.items()}
    for label, values in ranks.items():
        if np.isnan(values).any():
            raise InputError(f"ranking {label} gives NaN on triggers of {path}")
    triggers = {key: columns[key].astype(np.float32) for key in _KEPT_COLUMNS}
    return Outcome(events, triggers | {"event": owner[owner >= 0]}, ranks)


def _select(outcome: Outcome, chosen: np.ndarray) -> Outcome:
    theirs = chosen[outcome.triggers["event"]]
    triggers = select(outcome.triggers, theirs)
    triggers["event"] = (np.cumsum(chosen) - 1)[triggers["event"]]
    return Outcome(
        select(outcome.events, chosen), triggers, select(outcome.ranks, theirs)
    )


def _join(pieces: list[Outcome]) -> Outcome:
    firsts = np.cumsum([0, *map(len, pieces[:-1])])
    triggers = [
        piece.triggers | {"event": piece.triggers["event"] + first}
        for piece, first in zip(pieces, firsts, strict=True)
    ]
    return Outcome(
        stack([piece.events for piece in pieces]),
        stack(triggers),
        stack([piece.ranks for piece in pieces]),
    )
