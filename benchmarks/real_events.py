"""Print the tables of real mergers and real glitches in docs/results.md.

Usage: PYTHONPATH=tests python benchmarks/real_events.py FOLDER
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from tqdm import tqdm

from support import real_events
from support.programs import as_arguments, data, run


def build_cache(folder):
    bank = real_events.write_bank_for(real_events.LIGHT, folder / "all.hdf")
    options = {
        "bank-file": bank,
        "approximant": "IMRPhenomD",
        "asd-file": data("noise/O3-L1-asd.txt"),
        "low-frequency-cutoff": 20,
        "sample-rate": 2048,
        "loss-samples": 10,
        "output-file": folder / "cache.hdf",
    }
    run("pycbc_sgchisq_cache", *as_arguments(options))
    return folder / "cache.hdf"


def print_mergers(found):
    print("| Merger | SNR | Stock | Ours |")
    for event in sorted({event for event, _ in found if event.startswith("GW")}):
        parts = [triggers for (name, _), triggers in found.items() if name == event]
        ranks = " | ".join(f"{x:.2f}" for x in real_events.network_ranks(parts))
        print(f"| {event}{' (one detector)' * (len(parts) == 1)} | {ranks} |")


def print_glitches(found):
    rows = [
        (f"{event} {ifo}", *cluster)
        for (event, ifo), triggers in found.items()
        for cluster in real_events.background(triggers)
    ]
    print("\n| Recording | GPS time | SNR | Stock | Ours |")
    for name, time, snr, stock, ours in sorted(rows, key=lambda row: -row[3]):
        if stock > 6 or snr > 10:
            print(f"| {name} | {time:.1f} | {snr:.1f} | {stock:.2f} | {ours:.2f} |")


def print_recoloured(folder, cached):
    classes = defaultdict(list)
    for ifo in ("H1", "L1"):
        strain, labels = real_events.recoloured_glitches(ifo)
        (folder / ifo).mkdir(exist_ok=True)
        triggers = real_events.search_strain(strain, ifo, folder / ifo, cached)
        for time, label in labels.items():
            near = abs(triggers["end_time"] - time) < 2
            classes[label].append(real_events.best(triggers, near))
    print("\n| Class | Number | Highest SNR | Stock | Ours |")
    for label, rows in sorted(classes.items()):
        highest = " | ".join(f"{x:.2f}" for x in np.max(rows, axis=0))
        print(f"| {label} | {len(rows)} | {highest} |")


def main(folder):
    cached, found = {"osg-chisq-cache": build_cache(folder)}, {}
    for event, ifo in tqdm(real_events.recordings()):
        own = folder / f"{event}-{ifo}"
        own.mkdir(exist_ok=True)
        found[event, ifo] = real_events.search(event, ifo, own, cached)
    print_mergers(found)
    print_glitches(found)
    print_recoloured(folder, cached)


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    main(Path(sys.argv[1]))
