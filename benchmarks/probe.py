"""Run the stock pycbc_inspiral with a CPU clock on each veto.

    python probe.py REPORT.json ARGUMENTS...

Two runs of one job differ by more than our whole cost, so the cost is also read
inside a single run.
"""

import json
import runpy
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
from pycbc.vetoes import SingleDetPowerChisq
from pycbc.vetoes.sgchisq import SingleDetSGChisq

seconds, triggers = Counter(), Counter()


def clock(owner, method, label, count=None):
    original = getattr(owner, method)

    def timed(*args):
        start = time.process_time()
        result = original(*args)
        seconds[label] += time.process_time() - start
        if count:
            triggers[label] += int(count(result, *args))
        return result

    timed.__wrapped__ = original
    setattr(owner, method, timed)


def main():
    report, script = Path(sys.argv[1]), Path(sys.executable).parent / "pycbc_inspiral"
    start = time.process_time()
    from pycbc_sgchisq.plugin.veto import SingleDetOSGChisq

    seconds["start-up"] = time.process_time() - start
    clock(SingleDetOSGChisq, "verify_options", "start-up")
    clock(SingleDetOSGChisq, "__init__", "start-up")
    clock(
        SingleDetOSGChisq,
        "values",
        "osg",
        lambda columns, *_: np.count_nonzero(columns["osg_chisq_dof"]),
    )
    from pycbc_sgchisq.bases.bank import BankBases
    from pycbc_sgchisq.core.subspace.projection import Projector
    from pycbc_sgchisq.hooks.garbage import TemplateSweeper

    clock(TemplateSweeper, "saw", "osg")
    clock(BankBases, "basis", "bases")
    clock(Projector, "__init__", "projection")
    clock(Projector, "chisq", "projection")
    clock(SingleDetPowerChisq, "values", "power")
    clock(SingleDetSGChisq, "values", "sg_chisq")
    sys.argv = [str(script), *sys.argv[2:]]
    runpy.run_path(str(script), run_name="__main__")
    seconds["evidence and the rest"] = (
        seconds["osg"] - seconds["bases"] - seconds["projection"]
    )
    report.write_text(json.dumps({"seconds": seconds, "triggers": triggers}))


if __name__ == "__main__":
    main()
