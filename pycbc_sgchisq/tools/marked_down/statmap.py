"""The search's own candidates, zero-lag or time-slid, as events with an ``ifar``."""

from collections.abc import Iterator

import numpy as np

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.tools._results import Rows, joined, open_result, slices, take
from pycbc_sgchisq.tools.marked_down.events import from_triggers
from pycbc_sgchisq.tools.marked_down.search import StoredSearch

#: The time slides from which PyCBC has removed the zero-lag candidates' triggers.
CLOSED_GROUP = "background_exc"
# One glitch takes part in thousands of time slides.
_LOUDEST_KEPT = 200_000


def candidates(search: StoredSearch, path: str, group: str, min_rank: float) -> Rows:
    """Return a group's candidates that have a trigger of that stock rank or more."""
    parts = list(_unvetoed(search, path, group))
    triggers = _triggers(search, path, listed := joined(parts, parts[0]))
    loudest = np.max([rows["stock"] for rows in triggers.values()], axis=0)
    events = from_triggers(search, triggers) | {"ifar": listed["ifar"]}
    return take(events, loudest >= min_rank)


def loudest(
    search: StoredSearch, path: str, group: str, number: int, window: float
) -> Rows:
    """Return the most significant candidates that share no trigger's `window`."""
    left: Rows = {}
    for part in _unvetoed(search, path, group):
        left = joined([left, part], part) if left else part
        left = take(left, np.lexsort((-left["stat"], -left["ifar"]))[:_LOUDEST_KEPT])
    chosen = [take(left, [])]
    while len(left["ifar"]) and len(chosen) <= number:
        chosen.append(take(left, [0]))
        times = [x for name, x in left.items() if name.endswith("/time")]
        shared = [(x[0] >= 0) & (abs(x - x[0]) <= window) for x in times]
        left = take(left, ~np.any(shared, axis=0))
    listed = joined(chosen, left)
    events = from_triggers(search, _triggers(search, path, listed))
    return events | {"ifar": listed["ifar"]}


def significant_times(path: str, ifar: float) -> np.ndarray:
    """Return the triggers' times of the zero-lag candidates above that IFAR.

    The censor is made before hierarchical removal, which can raise an IFAR.
    """
    with open_result(path) as file:
        group = file["foreground"]
        known = [group[name][:] for name in ("ifar", "ifar_exc") if name in group]
        # With no time slides there is no IFAR, and any candidate may be a merger.
        above = np.max(known, axis=0) > ifar if known else slice(None)
        times = [group[f"{ifo}/time"][:][above] for ifo in file.attrs["ifos"].split()]
    return np.concatenate([x[x >= 0] for x in times])


def _unvetoed(search: StoredSearch, path: str, group: str) -> Iterator[Rows]:
    """Yield the group's columns, some rows at a time and at least once."""
    with open_result(path) as file:
        ifos = str(file.attrs.get("ifos", "")).split()
        if not ifos or group not in file:
            raise InputError(f"not a statmap file with a group {group}")
        if lacking := [ifo for ifo in ifos if ifo not in search.paths]:
            raise InputError(f"needs the trigger file of {', '.join(lacking)} too")
        names = [f"{ifo}/{name}" for ifo in ifos for name in ("time", "trigger_id")]
        stored = file[group]
        for piece in slices(len(stored[names[0]])) or [slice(0)]:
            rows = {name: stored[name][piece] for name in names}
            unknown = np.full(len(rows[names[0]]), np.nan)
            for name in ("ifar", "stat", "timeslide_id"):
                rows[name] = stored[name][piece] if name in stored else unknown
            vetoed = [search.vetoes[ifo].holds(rows[f"{ifo}/time"]) for ifo in ifos]
            if group == CLOSED_GROUP:
                # A single detector's background is its own zero-lag candidates.
                vetoed.append(rows["timeslide_id"] == 0)
            yield take(rows, ~np.any(vetoed, axis=0))


def _triggers(search: StoredSearch, path: str, listed: Rows) -> dict[str, Rows]:
    """Return each detector's ranks and times for the candidates, or 0 for none."""
    triggers = {}
    for ifo in (ifo for ifo in search.paths if f"{ifo}/time" in listed):
        times = listed[f"{ifo}/time"]
        wanted = np.where(times >= 0, listed[f"{ifo}/trigger_id"].astype(np.int64), -1)
        triggers[ifo] = _look_up(search, ifo, wanted)
        if ((times >= 0) & (abs(triggers[ifo]["end_time"] - times) > 1e-3)).any():
            raise InputError(f"{search.paths[ifo]} is not the file that {path} indexes")
    return triggers


def _look_up(search: StoredSearch, ifo: str, wanted: np.ndarray) -> Rows:
    distinct, places = np.unique(wanted, return_inverse=True)
    stored = search.gathered(ifo, lambda rows: np.isin(rows["row"], distinct))
    found = {"row": wanted}
    for name in ("end_time", "stock", "ours"):
        values = np.zeros(len(distinct))
        values[np.searchsorted(distinct, stored["row"])] = stored[name]
        found[name] = values[places]
    return found
