"""Print what the hook adds to ``import pycbc.waveform``. Over 30 ms, it fails.

It times the loading of our modules, with all that they import. That is far
steadier than the difference of two whole start-ups.
"""

import statistics
import subprocess
import sys

RUNS = 7
BUDGET_MS = 30
TIMED = """
import importlib.machinery as machinery, time

execute, depth, spent = machinery.SourceFileLoader.exec_module, 0, 0.0

def timed(loader, module):
    global depth, spent
    ours = module.__name__.startswith("pycbc_sgchisq")
    depth += ours
    start = time.process_time()
    try:
        execute(loader, module)
    finally:
        depth -= ours
        if ours and not depth:
            spent += time.process_time() - start

machinery.SourceFileLoader.exec_module = timed
import pycbc.waveform
print(1000 * spent)
"""

if __name__ == "__main__":
    runs = [
        float(subprocess.check_output([sys.executable, "-c", TIMED]))
        for _ in range(RUNS)
    ]
    cost = statistics.median(runs)
    print(
        f"{cost:.2f} ms of CPU (median of {RUNS}; {min(runs):.1f} to {max(runs):.1f})"
    )
    sys.exit(not 0 < cost < BUDGET_MS)
