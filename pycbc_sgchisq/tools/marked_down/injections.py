"""The rank that each injection keeps, whether or not the search then found it."""

import numpy as np

from pycbc_sgchisq.tools._results import Rows, open_result, take
from pycbc_sgchisq.tools.marked_down.events import from_triggers, near
from pycbc_sgchisq.tools.marked_down.search import StoredSearch

#: Seconds from an injection's time within which its triggers lie.
WINDOW = 0.25
#: Below this stock rank a detector's best trigger is most likely noise.
SEEN_RANK = 5


def injected_events(run: StoredSearch, found_file: str, min_rank: float) -> Rows:
    """Return an event for each injection that stock ranks at `min_rank` or more.

    Its triggers are stock's best in each detector that sees it. ``best_nearby`` sums
    our best in those detectors, and ``kept`` is that over the stock rank.
    """
    injections = _read_injections(found_file)
    times = injections["injection_time"]
    triggers = {ifo: _best_triggers(run, ifo, times) for ifo in run.paths}
    events = from_triggers(run, triggers) | injections
    for name, column in (("best_nearby", "best"), ("network_snr", "snr")):
        events[name] = np.linalg.norm([x[column] for x in triggers.values()], axis=0)
    loudest = np.max([rows["stock"] for rows in triggers.values()], axis=0)
    events = take(events, loudest >= max(min_rank, SEEN_RANK))
    return events | {"kept": events["best_nearby"] / events["stock"]}


def _read_injections(path: str) -> Rows:
    """Return those in searched and unvetoed time, in the order of time."""
    with open_result(path) as file:
        found = file["found_after_vetoes/injection_index"][:].astype(int)
        missed = file["missed/after_vetoes"][:].astype(int)
        rows = {"injection_time": file["injections/tc"][:]}
        for name in ("mass1", "mass2"):
            rows[f"injected_{name}"] = file[f"injections/{name}"][:]
        # The inclusive IFAR depends on the zero-lag candidates.
        rows["ifar"] = np.full(len(rows["injection_time"]), np.nan)
        rows["ifar"][found] = file["found_after_vetoes/ifar_exc"][:]
    rows["found"] = np.where(np.isnan(rows["ifar"]), "no", "yes")
    rows = take(rows, np.concatenate([found, missed]))
    return take(rows, np.argsort(rows["injection_time"]))


def _best_triggers(run: StoredSearch, ifo: str, times: np.ndarray) -> Rows:
    """Return stock's best trigger of each injection, and our best rank as ``best``."""
    names = ("row", "end_time", "snr", "stock", "ours")
    best = {name: np.zeros(len(times)) for name in (*names, "best")}
    midpoints = (times[1:] + times[:-1]) / 2
    for rows in run.ranked(ifo, near(times, WINDOW)):
        nearest = np.searchsorted(midpoints, rows["end_time"])
        np.maximum.at(best["best"], nearest, rows["ours"].astype(float))
        np.maximum.at(best["stock"], nearest, rows["stock"].astype(float))
        leads = rows["stock"] == best["stock"][nearest]
        for name in names:
            best[name][nearest[leads]] = rows[name][leads]
    # A veto's edge could cut off the best triggers, and leave the worst.
    unseen = (best["stock"] < SEEN_RANK) | run.vetoes[ifo].widened(WINDOW).holds(times)
    for name, values in best.items():
        values[unseen] = -1 if name == "row" else 0
    return best
