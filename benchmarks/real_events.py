"""Print the tables of real mergers and real glitches in docs/results.md.

Usage: PYTHONPATH=tests python benchmarks/real_events.py FOLDER
"""

import sys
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


def main(folder):
    cached = {"osg-chisq-cache": build_cache(folder)}
    mergers, glitches = [], []
    for event, ifo in tqdm(real_events.recordings()):
        (folder / f"{event}-{ifo}").mkdir(exist_ok=True)
        triggers = real_events.search(event, ifo, folder / f"{event}-{ifo}", cached)
        mergers.append((event, ifo, *real_events.merger_ranks(triggers)))
        glitches += [(event, ifo, *row) for row in real_events.background(triggers)]

    print("| Merger | Detector | SNR | Stock | Ours | Kept |")
    seen = [row for row in mergers if row[2]]
    for event, ifo, snr, stock, ours in seen:
        print(f"| {event} | {ifo} | {snr:.1f} | {stock:.2f} | {ours:.2f} |", end=" ")
        print(f"{ours / stock:.1%} |")
    kept = [ours / stock for *_, stock, ours in seen]
    print(f"{len(seen)} of {len(mergers)} recordings have a trigger at the merger.")
    print(f"Kept: median {np.median(kept):.1%}, least {min(kept):.1%}\n")

    print("| File | Detector | GPS time | SNR | Stock | Ours |")
    for event, ifo, time, snr, stock, ours in sorted(glitches, key=lambda g: -g[4]):
        if stock > 6 or snr > 10:
            print(f"| {event} | {ifo} | {time:.1f} | {snr:.1f} |", end=" ")
            print(f"{stock:.2f} | {ours:.2f} |")


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    main(Path(sys.argv[1]))
