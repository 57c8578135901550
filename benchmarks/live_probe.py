"""One rank of the stock pycbc_live, with a CPU clock on each chunk and on our part.

    mpiexec -n 2 python -m mpi4py live_probe.py REPORT ARGUMENTS...

Waiting is not clocked, since a rank that waits may spin.
"""

import functools
import json
import os
import runpy
import sys
import time
from collections import Counter, defaultdict
from pathlib import Path

from mpi4py import MPI
from pycbc.filter import LiveBatchMatchedFilter
from pycbc.strain import StrainBuffer

from pycbc_sgchisq.hooks import live, live_output
from pycbc_sgchisq.plugin.live_veto import LiveOSGChisq

# By the chunk's end time; 0 is the start-up.
chunks = defaultdict(Counter)


def megabytes():
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGESIZE") / 2**20


def clock(owner, method, label):
    original = getattr(owner, method)

    @functools.wraps(original)
    def timed(*args, **kwargs):
        before, start = megabytes(), time.process_time()
        result = original(*args, **kwargs)
        seconds = time.process_time() - start
        end = args[0].end_time if method == "advance" else next(reversed(chunks), 0)
        chunks[end].update({label: seconds, f"{label} growth": megabytes() - before})
        chunks[end]["megabytes"] = megabytes()
        return result

    setattr(owner, method, timed)


def main():
    report, script = sys.argv[1], Path(sys.executable).parent / "pycbc_live"
    clock(StrainBuffer, "advance", "all")
    clock(StrainBuffer, "recalculate_psd", "all")
    clock(LiveBatchMatchedFilter, "process_data", "all")
    clock(LiveOSGChisq, "prepare_templates", "ours")
    clock(live.LiveRank, "_columns", "ours")
    clock(live_output, "_write_attributes", "ours")
    sys.argv = [str(script), *sys.argv[2:]]
    runpy.run_path(str(script), run_name="__main__")
    Path(f"{report}-{MPI.COMM_WORLD.Get_rank()}.json").write_text(json.dumps(chunks))


if __name__ == "__main__":
    main()
