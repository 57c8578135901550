"""Print the tables of real mergers and real glitches in docs/results.md."""

from collections import defaultdict

import numpy as np
from tqdm import tqdm

from benchmarks.cases import case_parser
from tests.support import real_events
from tests.support.programs import as_arguments, data, read_triggers, run
from tests.support.real_events import RANKINGS

RECOLOURED = "recoloured"
HEADS = " | ".join(RANKINGS)


def with_cache(folder):
    """Return the flag of a cache, which is built if it is absent."""
    flag = {"osg-chisq-cache": folder / "cache.hdf"}
    if flag["osg-chisq-cache"].exists():
        return flag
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
    return flag


def triggers_of(strain, ifo, name, opt):
    """Search the strain, or with ``--rerank`` read what an earlier search found."""
    folder = opt.folder / f"{name}-{ifo}"
    if opt.rerank:
        return real_events.ranked(read_triggers(folder / "triggers.hdf"))
    folder.mkdir(exist_ok=True)
    return real_events.search_strain(
        strain, ifo, folder, with_cache(opt.folder), [name]
    )


def cells(values):
    return " | ".join(f"{value:.2f}" for value in values)


def print_mergers(found):
    print(f"| Merger | SNR | {HEADS} |")
    for event in sorted({event for event, _ in found if event.startswith("GW")}):
        parts = [triggers for (name, _), triggers in found.items() if name == event]
        ranks = cells(real_events.network_ranks(parts, RANKINGS))
        print(f"| {event}{' (one detector)' * (len(parts) == 1)} | {ranks} |")


def print_glitches(found):
    rows = [
        (f"{event} {ifo}", *cluster)
        for (event, ifo), triggers in found.items()
        for cluster in real_events.background(triggers)
    ]
    print(f"\n| Recording | GPS time | SNR | {HEADS} |")
    for name, time, snr, *ranks in sorted(rows, key=lambda row: -row[3]):
        if max(ranks) > 6 or snr > 10:
            print(f"| {name} | {time:.1f} | {snr:.1f} | {cells(ranks)} |")


def print_recoloured(opt):
    classes = defaultdict(list)
    for ifo in ("H1", "L1"):
        strain, labels = real_events.recoloured_glitches(ifo)
        triggers = triggers_of(strain, ifo, RECOLOURED, opt)
        for time, label in labels.items():
            near = abs(triggers["end_time"] - time) < 2
            classes[label].append(real_events.best(triggers, near, RANKINGS))
    print(f"\n| Class | Number | Highest SNR | {HEADS} |")
    for label, rows in sorted(classes.items()):
        print(f"| {label} | {len(rows)} | {cells(np.max(rows, axis=0))} |")


def main():
    recordings = real_events.recordings()
    parser = case_parser(__doc__, [*dict(recordings), RECOLOURED])
    parser.add_argument(
        "--rerank", action="store_true", help="Use the triggers of an earlier run."
    )
    opt, found = parser.parse_args(), {}
    for event, ifo in tqdm([pair for pair in recordings if pair[0] in opt.cases]):
        strain, merger = real_events.read_recording(event, ifo)
        triggers = triggers_of(strain, ifo, event, opt)
        found[event, ifo] = triggers | {"after": triggers["end_time"] - merger}
    if found:
        print_mergers(found)
        print_glitches(found)
    if RECOLOURED in opt.cases:
        print_recoloured(opt)


if __name__ == "__main__":
    main()
