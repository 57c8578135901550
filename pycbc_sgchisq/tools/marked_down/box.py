"""The times that a closed box hides.

The search's censor is not enough. It spans 0.1 s on each side of a candidate, but a
loud merger leaves triggers further out, and a figure shows seconds of data. It also
misses a merger that our ranking lost, which a list of marked-down events would show.
"""

from collections.abc import Mapping
from itertools import permutations

import numpy as np

from pycbc_sgchisq.tools._results import Rows, Spans, read_vetoes, take
from pycbc_sgchisq.tools.marked_down.events import zero_lag_pairs
from pycbc_sgchisq.tools.marked_down.search import StoredSearch
from pycbc_sgchisq.tools.marked_down.statmap import significant_times
from pycbc_sgchisq.tools.marked_down.workflow import Workflow

#: Seconds. A follow-up figure shows at most 4 s before its trigger and 2 s after.
MARGIN = 5
#: The stock rank from which a zero-lag trigger counts, whatever --min-rank says.
LOUD_RANK = 6
# Seconds within which loud triggers of two detectors coincide, in any templates.
_TOGETHER = 0.1


def hidden_times(
    workflow: Workflow, search: StoredSearch, loud: Mapping[str, Rows]
) -> dict[str, Spans]:
    """Return what to leave out of each detector, given its triggers to `LOUD_RANK`."""
    loud = {ifo: take(rows, rows["stock"] >= LOUD_RANK) for ifo, rows in loud.items()}
    times = {ifo: rows["end_time"] for ifo, rows in loud.items()}
    centres = [zero_lag_pairs(search, loud)["end_time"]]
    for one, other in permutations(times.values(), 2):
        centres.append(one[Spans.about(other, _TOGETHER).holds(one)])
    censor = dict.fromkeys(search.paths, Spans())
    if workflow.finished:
        censor = {ifo: read_vetoes(*workflow.censor, ifo) for ifo in search.paths}
        # A search of one detector pair censors every coincidence, however faint. A
        # margin about each would leave little time.
        centres += [x[censor[ifo].holds(x)] for ifo, x in times.items()]
        statmap_file = str(workflow.statmap_file)
        centres.append(significant_times(statmap_file, workflow.censor_ifar))
    margins = Spans.about(np.concatenate(centres), MARGIN)
    return {ifo: spans | margins for ifo, spans in censor.items()}
