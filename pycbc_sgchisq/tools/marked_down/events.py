"""Events of one or more triggers, and how far we marked each down.

Events are columns: ``end_time``, the ranks ``stock`` and ``ours`` summed in
quadrature, and for each detector its trigger's row, or -1.
"""

from itertools import permutations

import numpy as np
from pycbc.detector import Detector
from pycbc.events.coinc import cluster_over_time

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.tools._results import Rows, open_result, take, unvetoed
from pycbc_sgchisq.tools.marked_down.search import StoredSearch, joined

# Seconds beyond the light's travel time. Searches allow 0.002 to 0.005.
_TIMING_ERROR = 0.005
#: Nearly every tested trigger falls by something. Less than this does not count.
LEAST_DROP = 0.01


def singles(search: StoredSearch) -> Rows:
    """Return each detector's triggers, clustered by their stock rank."""
    found = [
        _clustered(search, _events(search, {ifo: search.loud(ifo)}))
        for ifo in search.paths
    ]
    return joined(found, found[0])


def coincidences(search: StoredSearch) -> Rows:
    """Return the pairs of triggers of one template, clustered by their stock rank.

    The search clusters and cuts by our rank, so its own candidates may lack the
    very merger that we marked down.
    """
    if len(search.paths) < 2:
        raise InputError("--coincident needs the trigger files of two detectors")
    loud = {ifo: search.loud(ifo) for ifo in search.paths}
    found = []
    for first, second in permutations(search.paths, 2):
        window = Detector(first).light_travel_time_to_detector(Detector(second))
        window += _TIMING_ERROR
        seeds = take(loud[first], np.argsort(_keys(loud[first])))
        keys = _keys(seeds)
        found.append(_events(search, dict.fromkeys((first, second), take(seeds, []))))
        for rows in search.ranked(second):
            low, high = (
                np.searchsorted(keys, _keys(rows) + 1j * side * window)
                for side in (-1, 1)
            )
            for step in range((high - low).max()):
                paired = low + step < high
                pair = take(seeds, low[paired] + step), take(rows, paired)
                found.append(_events(search, {first: pair[0], second: pair[1]}))
    return _clustered(search, joined(found, found[0]))


def candidates(search: StoredSearch, path: str, group: str) -> Rows:
    """Return the candidates of a statmap file, with their ``ifar``."""
    with open_result(path) as file:
        ifos = str(file.attrs.get("ifos", "")).split()
        if not ifos or group not in file:
            raise InputError(f"not a statmap file with a group {group}")
        if lacking := [ifo for ifo in ifos if ifo not in search.paths]:
            raise InputError(f"needs the trigger file of {', '.join(lacking)} too")
        times, ids = (
            {ifo: file[f"{group}/{ifo}/{name}"][:] for ifo in ifos}
            for name in ("time", "trigger_id")
        )
        ifar = file[f"{group}/ifar"][:] if "ifar" in file[group] else np.nan
    triggers = {}
    kept = np.ones(len(ids[ifos[0]]), dtype=bool)
    for ifo in ifos:
        present = times[ifo] >= 0
        rows = np.where(present, ids[ifo].astype(np.int64), -1)
        triggers[ifo] = _look_up(search, ifo, rows)
        open_time = unvetoed(times[ifo], search.vetoes[ifo])
        differs = abs(triggers[ifo]["end_time"] - times[ifo]) > 1e-3
        if (present & open_time & differs).any():
            raise InputError(f"{search.paths[ifo]} is not the file that {path} indexes")
        kept &= open_time
    kept &= np.max([x["stock"] for x in triggers.values()], axis=0) >= search.min_rank
    events = _events(search, triggers) | {"ifar": np.broadcast_to(ifar, kept.shape)}
    return take(events, kept)


def drop(events: Rows) -> np.ndarray:
    """Return how far each event's rank is below its stock one."""
    return events["stock"] - events["ours"]


def most_marked_down(events: Rows, number: int) -> Rows:
    """Return the events whose rank fell most, in that order."""
    order = np.argsort(-drop(events), kind="stable")[:number]
    return take(events, order[drop(events)[order] >= LEAST_DROP])


def _events(search: StoredSearch, triggers: dict[str, Rows]) -> Rows:
    def stacked(name: str) -> np.ndarray:
        return np.array([rows[name] for rows in triggers.values()], dtype=float)

    events = {name: np.linalg.norm(stacked(name), axis=0) for name in ("stock", "ours")}
    events["end_time"] = stacked("end_time").max(axis=0)
    absent = np.full(len(events["stock"]), -1)
    for ifo in search.paths:
        events[ifo] = triggers[ifo]["row"].astype(int) if ifo in triggers else absent
    return events


def _clustered(search: StoredSearch, events: Rows) -> Rows:
    """Keep the stock ranking's choice: a merger's worst templates mean nothing.

    ``best_nearby`` is our highest rank in the cluster, which may be another's.
    """
    events = take(events, np.argsort(events["end_time"]))
    times, window = events["end_time"], search.cluster_window
    kept = cluster_over_time(events["stock"], times, window) if len(times) else []
    spans = np.searchsorted(times, np.add.outer(times[kept], [-window, window]))
    best = np.array([events["ours"][start:end].max() for start, end in spans])
    return take(events, kept) | {"best_nearby": best}


def _keys(rows: Rows) -> np.ndarray:
    # NumPy orders complex numbers by their real part, then their imaginary part.
    return rows["template_id"] + 1j * rows["end_time"]


def _look_up(search: StoredSearch, ifo: str, wanted: np.ndarray) -> Rows:
    """Return these rows' ranks and times, or 0 for those absent or vetoed."""
    found = {name: np.zeros(len(wanted)) for name in ("end_time", "stock", "ours")}
    for rows in search.ranked(ifo):
        places = np.searchsorted(rows["row"], wanted).clip(max=len(rows["row"]) - 1)
        here = rows["row"][places] == wanted
        for name, values in found.items():
            values[here] = rows[name][places[here]]
    return found | {"row": wanted}
