"""Print the figures in docs/performance.md."""

import json
import shutil
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.cases import case_parser
from benchmarks.production import ASD, PRODUCTION, build_cache, even_bank
from pycbc_sgchisq import register
from pycbc_sgchisq.plugin.ranking_names import our_form
from tests.support.jobs import FAKE_START, NITZ
from tests.support.live import (
    LIVE,
    SimulatedStrain,
    all_triggers,
    read_chunks,
    run_live,
    write_frames,
)
from tests.support.live_comparisons import (
    beside_pycbc_inspiral,
    beside_the_reference,
    evidence_beside_the_reference,
)
from tests.support.live_recordings import EVENT, replay_recordings
from tests.support.live_search import run_search

STOCK = (LIVE | NITZ) | {
    "snr-threshold": 4.5,
    "sgchisq-snr-threshold": 4,
    "chisq-bins": PRODUCTION["chisq-bins"],
    "autogating-threshold": 50,
}
OURS = {"osg-chisq": True, "sngl-ranking": our_form(STOCK["sngl-ranking"])}
DETECTORS = "H1", "L1"
GLITCHES, DURATION, HOUR = (115, 139), 144, 3600


def inputs(folder, templates, duration, rate, glitches):
    """Return the options of the stock search."""
    folder = folder / f"inputs-{templates}"
    folder.mkdir(exist_ok=True)
    strains = {}
    for seed, ifo in enumerate(DETECTORS):
        strain = SimulatedStrain(duration + 16, rate, seed, ASD)
        for time in glitches:
            strain.add_blip(time, snr=100)
        strains[ifo] = strain.series()
    # Live reads a whole frame for each chunk, so long ones would inflate its time.
    frames = write_frames(folder, strains, dict.fromkeys(DETECTORS, 8))
    return (STOCK | frames) | {
        "increment-update-cache": [f"{ifo}:{folder}" for ifo in DETECTORS],
        "bank-file": even_bank(folder, templates),
        "sample-rate": rate,
        "start-time": FAKE_START + 8,
        "end-time": FAKE_START + duration,
    }


def replay(output, options):
    """Return the clocks of rank 0 and of rank 1, by the end of each chunk."""
    shutil.rmtree(output, ignore_errors=True)
    probe = Path(__file__).with_name("live_probe.py"), output
    run_live(options | {"output-path": output}, script=probe, timeout=HOUR)
    return [json.loads(Path(f"{output}-{rank}.json").read_text()) for rank in (0, 1)]


def column(clocks, name):
    return np.array([chunk.get(name, 0) for end, chunk in clocks.items() if end != "0"])


def report_latency(label, output, options):
    root, worker = replay(output, options)
    since = np.array([float(end) - FAKE_START for end in root])[:, None] - GLITCHES
    # A glitch triggers long templates in the next chunk too.
    usual = ~((since > 0) & (since < 16)).any(axis=1)
    usual[:6] = False  # The first PSD, and stock's FFT plans.
    loud = ((since > 0) & (since < 8)).any(axis=1)
    stock = column(worker, "all") - column(worker, "ours")
    ours = column(worker, "ours") + column(root, "ours")
    tested = np.array(
        [
            sum(np.count_nonzero(c[i].get("osg_chisq_dof", 0)) for i in DETECTORS)
            for c in read_chunks(output)
        ]
    )
    print(label, "with start-up", worker.get("0"))
    for kind, chosen in ("usual", usual), ("loud glitch", loud):
        print(
            f"  {chosen.sum()} chunks, {kind}: {tested[chosen].mean():.0f} triggers "
            f"tested, stock {stock[chosen].mean():.3f} s, ours "
            f"{ours[chosen].mean():.3f} s (at most {ours[chosen].max():.3f}), "
            f"{ours[chosen].sum() / stock[chosen].sum():.1%}",
            flush=True,
        )


def stock(folder):
    options = inputs(folder, 1000, DURATION, 2048, GLITCHES)
    report_latency("1000 templates, no flag", folder / "latency", options)


def cached(folder):
    options = inputs(folder, 1000, DURATION, 2048, GLITCHES)
    if not (cache := folder / "cache-1000.hdf").exists():
        build_cache(cache, options["bank-file"], nprocesses=1, loss_samples=0)
    options |= OURS | {"osg-chisq-cache": cache}
    report_latency("1000 templates, a cache", folder / "latency", options)


def uncached(folder):
    options = inputs(folder, 4000, DURATION, 2048, GLITCHES) | OURS
    report_latency("4000 templates, no cache", folder / "latency", options)


def hour(folder):
    glitches = np.arange(300, HOUR, 300)
    stock = inputs(folder, 16, HOUR + 48, 1024, glitches)
    harder = {"psd-recalculate-difference": 0, "snr-threshold": 3, "trim-padding": 0.25}
    for rank, clocks in enumerate(replay(folder / "hour", stock | OURS | harder)):
        peaks = [part.max() for part in np.array_split(column(clocks, "megabytes"), 6)]
        print(f"Rank {rank}, peak MB in each 10 minutes: {np.round(peaks, 1)}")

    chunks = read_chunks(folder / "hour")
    first_end = float(chunks[0]["path"].name.split("-")[2])
    both = [all_triggers(chunks, ifo) for ifo in DETECTORS]
    triggers = {name: np.concatenate([t[name] for t in both]) for name in both[0]}
    times, dof = triggers["end_time"], triggers["osg_chisq_dof"]
    power = triggers["chisq"] / (2 * triggers["chisq_dof"] - 2)
    quiet = abs(times[:, None] - FAKE_START - glitches).min(axis=1) > 20
    late = (first_end - times) % 8 < 0.25
    for label, part in ("last 0.25 s", late), ("earlier", ~late):
        chosen = part & quiet & (dof > 0)
        x, k = triggers["osg_chisq"][chosen], dof[chosen]
        print(
            f"{len(x)} triggers, {label}: mean χ²/dof {np.mean(x / k):.3f}, "
            f"scatter of (χ² - dof)/√(2 dof) {np.std((x - k) / np.sqrt(2 * k)):.2f}, "
            f"beyond the 99% point {np.mean(stats.chi2.sf(x, k) < 0.01):.1%}; "
            f"mean of the power χ²/dof {power[chosen].mean():.3f}"
        )


def emptied(folder):
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    return folder


def agreement(folder):
    search = run_search(emptied(folder / "agreement"))
    for label, pairs in (
        *((f"float64, {i}", beside_the_reference(search, i)[0]) for i in DETECTORS),
        ("float64, H1", evidence_beside_the_reference(search)[0]),
        ("pycbc_inspiral", beside_pycbc_inspiral(search, search.folder / "H1.hdf")),
    ):
        for name, values in pairs.items():
            errors = abs(values[:, 0] - values[:, 1])
            print(
                f"{name} against {label}: {len(values)} triggers, at most "
                f"{errors.max():.2g} apart, or {max(errors / abs(values[:, 1])):.2g} "
                "of the value"
            )


def recordings(folder):
    candidate, glitches = replay_recordings(emptied(folder / "recordings"), every=1)
    print(f"{EVENT}: network rank {candidate['stat'][0]:.2f}")
    print("SNRs", {ifo: float(candidate[ifo]["snr"]) for ifo in DETECTORS})
    print(*glitches, sep="\n")


if __name__ == "__main__":
    register()
    cases = {
        f.__name__: f for f in (stock, cached, uncached, hour, agreement, recordings)
    }
    opt = case_parser(__doc__, cases).parse_args()
    for name in opt.cases:
        cases[name](opt.folder)
