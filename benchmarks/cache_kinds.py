"""The table of docs/cache.md: caches of banks whose templates are measured one by one.

python -m benchmarks.cache_kinds FOLDER
"""

import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.production import ASD
from pycbc_sgchisq.bases.cache.format import read_header
from pycbc_sgchisq.tools.cache.command import main
from tests.support.cache_losses import job_losses
from tests.support.programs import as_arguments, write_bank

TEMPLATES = 40
ORIENTED = {"inclination": (0, np.pi), "coa_phase": (0, 2 * np.pi)}
# The model, the masses that the bank lies within 5% of, and ranges of other columns.
KINDS = [
    ("IMRPhenomXPHM", (40, 10), ORIENTED | {"spin1x": (0, 0.9), "spin2y": (0, 0.9)}),
    ("IMRPhenomXHM", (40, 10), ORIENTED),
    ("EccentricFD", (15, 10), {"eccentricity": (0, 0.3)}),
    ("IMRPhenomT", (20, 15), {}),
]


def measure(folder, model, masses, ranges):
    rng = np.random.default_rng(7)
    rows = masses * rng.uniform(0.95, 1.05, (TEMPLATES, 2))
    columns = {name: rng.uniform(*ends, TEMPLATES) for name, ends in ranges.items()}
    cache = folder / f"{model}-cache.hdf"
    options = {
        "bank-file": write_bank(folder / f"{model}.hdf", rows, **columns),
        "approximant": model,
        "asd-file": ASD,
        "low-frequency-cutoff": 20,
        "sample-rate": 2048,
    }
    start = time.process_time()
    main(as_arguments(options | {"output-file": cache}))
    seconds = (time.process_time() - start) / TEMPLATES
    worst = max(job_losses(cache, options | {"segment-length": 96}))
    anchors = len(read_header(cache).index)
    return f"{model}: {anchors} anchors, worst loss {worst:.3f}, {seconds:.2f} s each"


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    print("\n".join([measure(folder, *kind) for kind in KINDS]))
