"""Triggers in groups, each group with the rate that it stands for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

Columns = dict[str, np.ndarray]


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

    def best(self, values: np.ndarray, least: float = 0) -> np.ndarray:
        """Return each group's largest of the triggers' `values`, or else `least`."""
        best = np.full(len(self.rates), least, float)
        np.maximum.at(best, self.columns["group"], np.asarray(values, float))
        return best


def select(columns: Columns, chosen: np.ndarray) -> Columns:
    """Return some rows of a table."""
    return {key: values[chosen] for key, values in columns.items()}


def stack(tables: Sequence[Columns]) -> Columns:
    """Return the rows of several tables as one."""
    return {key: np.concatenate([table[key] for table in tables]) for key in tables[0]}


def spans(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return `counts` consecutive indices from each of `starts`.

    >>> spans(np.array([7, 0, 2]), np.array([2, 0, 3]))
    array([7, 8, 2, 3, 4])
    """
    offsets = np.repeat(starts - np.cumsum(counts) + counts, counts)
    return offsets + np.arange(len(offsets))


def equal_pairs(ours: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the places in each array of every pair of equal values.

    >>> equal_pairs(np.array([5, 7]), np.array([7, 5, 7]))
    (array([0, 1, 1]), array([1, 0, 2]))
    """
    order = np.argsort(theirs, kind="stable")
    starts, ends = (np.searchsorted(theirs[order], ours, s) for s in ("left", "right"))
    counts = ends - starts
    return np.repeat(np.arange(len(ours)), counts), order[spans(starts, counts)]
