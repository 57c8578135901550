"""Events of one or more triggers, and how far we marked each down.

Events are columns: ``end_time``, the ranks ``stock`` and ``ours`` summed in
quadrature, and for each detector its trigger's row, or -1.
"""

from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np
from pycbc.detector import Detector
from pycbc.events.coinc import cluster_over_time

from pycbc_sgchisq.tools._results import Choice, Rows, Spans, joined, take
from pycbc_sgchisq.tools.marked_down.search import StoredSearch

# Seconds beyond the light's travel time. Searches allow 0.002 to 0.005.
_TIMING_ERROR = 0.005
# More than that and the light's travel time across the Earth.
_LONGEST_DELAY = 0.05
#: Nearly every tested trigger falls by something. Less than this does not count.
LEAST_DROP = 0.01


def from_triggers(search: StoredSearch, triggers: Mapping[str, Rows]) -> Rows:
    """Return an event for each row, with that row's trigger of each detector."""

    def stacked(name: str) -> np.ndarray:
        return np.array([rows[name] for rows in triggers.values()], dtype=float)

    events = {name: np.linalg.norm(stacked(name), axis=0) for name in ("stock", "ours")}
    events["end_time"] = stacked("end_time").max(axis=0)
    absent = np.full(len(events["stock"]), -1)
    for ifo in search.paths:
        events[ifo] = triggers[ifo]["row"].astype(int) if ifo in triggers else absent
    return events


def singles(
    search: StoredSearch, loud: Mapping[str, Rows], window: float, rank: str = "stock"
) -> Rows:
    """Return each detector's `loud` triggers that `rank` puts first within `window`."""
    found = [
        from_triggers(search, {ifo: clustered(rows, window, rank)})
        for ifo, rows in loud.items()
    ]
    return joined(found, found[0])


def zero_lag_pairs(search: StoredSearch, loud: Mapping[str, Rows]) -> Rows:
    """Return every coincidence of a `loud` trigger with another of its template.

    The search clusters and cuts by our rank, so its own candidates may lack the
    very merger that we marked down.
    """
    found = [from_triggers(search, {ifo: take(loud[ifo], []) for ifo in loud})]
    for second in search.paths:
        seeds = {
            k: take(x, np.argsort(_keys(x))) for k, x in loud.items() if k != second
        }
        times = joined(seeds.values(), ["end_time"])["end_time"]
        for rows in search.ranked(second, near(times, _LONGEST_DELAY)):
            for first in seeds:
                found += _pairs(search, {first: seeds[first], second: rows})
    return joined(found, found[0])


def clustered(rows: Rows, window: float, rank: str = "stock") -> Rows:
    """Keep one ranking's choice of template: a merger's worst ones mean nothing."""
    rows = take(rows, np.argsort(rows["end_time"], kind="stable"))
    times = rows["end_time"]
    return take(
        rows, cluster_over_time(rows[rank], times, window) if len(times) else []
    )


def drop(events: Rows) -> np.ndarray:
    """Return how far each event's rank is below its stock one."""
    return events["stock"] - events["ours"]


def highest(events: Rows, values: np.ndarray, number: int, least: float) -> Rows:
    """Return the events with the highest values, in that order."""
    order = np.argsort(-values, kind="stable")[:number]
    return take(events, order[values[order] >= least])


def most_marked_down(
    search: StoredSearch, events: Rows, number: int, window: float
) -> Rows:
    """Return the single triggers, or the pairs, whose rank fell most.

    Each gets ``best_nearby``: our highest rank within `window`, of a trigger of its
    detector or of any pair. That may be one which stock ranks too low to be listed.
    """
    events = highest(events, drop(events), number, LEAST_DROP)
    times = events["end_time"]
    best = events["ours"].copy()
    present = np.array([events[ifo] >= 0 for ifo in search.paths])
    if (present.sum(axis=0) > 1).any():
        choice = near(times, window + _LONGEST_DELAY)
        nearby = {ifo: search.gathered(ifo, choice) for ifo in search.paths}
        nearby = {k: take(x, np.argsort(_keys(x))) for k, x in nearby.items()}
        for two in combinations(nearby, 2):
            for pairs in _pairs(search, {ifo: nearby[ifo] for ifo in two}):
                best = np.maximum(best, _best_within(pairs, times, window))
        return events | {"best_nearby": best}
    for ifo, own in zip(search.paths, present, strict=True):
        for rows in search.ranked(ifo, near(times[own], window)) if own.any() else []:
            best[own] = np.maximum(best[own], _best_within(rows, times[own], window))
    return events | {"best_nearby": best}


def near(times: np.ndarray, seconds: float) -> Choice:
    """Return the choice of the triggers within `seconds` of any of `times`."""
    spans = Spans.about(times, seconds)
    return lambda rows: spans.holds(rows["end_time"])


def _best_within(rows: Rows, times: np.ndarray, window: float) -> np.ndarray:
    rows = take(rows, np.argsort(rows["end_time"]))
    spans = np.searchsorted(rows["end_time"], np.add.outer(times, [-window, window]))
    return np.array([rows["ours"][start:end].max(initial=0) for start, end in spans])


def _pairs(search: StoredSearch, triggers: Mapping[str, Rows]) -> Iterator[Rows]:
    """Yield two detectors' coincidences. The first's triggers are sorted by `_keys`."""
    (first, seeds), (second, rows) = triggers.items()
    window = Detector(first).light_travel_time_to_detector(Detector(second))
    keys, window = _keys(seeds), window + _TIMING_ERROR
    low, high = (
        np.searchsorted(keys, _keys(rows) + 1j * side * window) for side in (-1, 1)
    )
    for step in range((high - low).max(initial=0)):
        paired = low + step < high
        pair = {first: take(seeds, low[paired] + step), second: take(rows, paired)}
        yield from_triggers(search, pair)


def _keys(rows: Rows) -> np.ndarray:
    # NumPy orders complex numbers by their real part, then their imaginary part.
    return rows["template_id"] + 1j * rows["end_time"]
