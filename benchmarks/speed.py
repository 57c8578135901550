"""The figures of docs/performance.md, as ratios within one run.

python benchmarks/speed.py FOLDER [cache] [job] [glitch] [extras] [scaling] [add]
"""

import sys
from pathlib import Path

import numpy as np
from production import bank_rows, build_cache, job, measure, probe_job, run_job

from support.programs import BIN, as_arguments, read_triggers, write_bank

TEMPLATES = 300
REPEATS = 3


def cache(folder, cached):
    from pycbc_sgchisq.core.cache.format import read_header
    from pycbc_sgchisq.tools.cache.summary import loss_line

    def report(label, path, usage):
        print(
            f"{label}: {usage.wall:.0f} s wall, {usage.cpu:.0f} s CPU, "
            f"{len(read_header(path).index)} anchors, "
            f"{path.stat().st_size / 1e6:.1f} MB"
        )

    path = cached["osg-chisq-cache"]
    report("Cache", path, build_cache(path))
    rows = np.tile(bank_rows(), (10, 1))
    rows *= np.random.default_rng(0).normal(1, 0.002, rows.shape)
    large = folder / "large-cache.hdf"
    bank = write_bank(folder / "large-bank.hdf", rows)
    report("Ten times the bank", large, build_cache(large, bank, loss_samples=0))
    build_cache(folder / "sampled.hdf", loss_samples=1000)
    print(loss_line(read_header(folder / "sampled.hdf").provenance["losses"]))


def inside(label, options):
    """Print our cost as clocked inside one job."""
    usage, seconds, triggers = probe_job(options)
    ours = seconds["osg"] + seconds["start-up"]
    print(
        f"{label}: {usage.cpu / (usage.cpu - ours):.4f}x inside one run; "
        f"{seconds['start-up']:.2f} s start-up + {seconds['osg']:.2f} s of "
        f"{usage.cpu:.1f} s, {triggers['osg']} triggers, {usage.megabytes:.0f} MB"
    )
    return usage, seconds, triggers


def whole_job(folder, cached):
    stock = job(folder, TEMPLATES)
    jobs = {
        "Stock": stock,
        "Above SNR 5.25": stock | cached,
        "Above SNR 4": stock | cached | {"osg-chisq-snr-threshold": 0},
    }
    rounds = [[run_job(options) for options in jobs.values()] for _ in range(REPEATS)]
    by_job = list(zip(*rounds, strict=True))
    best = [min(run.cpu for run in runs) for runs in by_job]
    for label, runs, cpu in zip(jobs, by_job, best, strict=True):
        extra = np.median([run.megabytes for run in runs]) - by_job[0][0].megabytes
        times = ", ".join(f"{run.cpu:.1f}" for run in runs)
        print(f"{label}: {cpu / best[0]:.3f}x ({times} s), {extra:+.0f} MB at the peak")
    for label in list(jobs)[1:]:
        inside(label, jobs[label])


def glitch(folder, cached):
    options = job(folder, 200, segments=1, glitch_snr=100) | cached
    # Nitz's test on every template and trigger, or it would skip this glitch.
    tiles = options["sgchisq-locations"].replace("mtotal>30", "mtotal>1")
    options |= {"sgchisq-snr-threshold": 1e-3, "sgchisq-locations": tiles}
    options |= {"snr-threshold": 8}
    _, seconds, triggers = inside("Loud glitch", options)
    seconds["osg"] += seconds["start-up"]
    for name, count in triggers.items():
        print(f"  {name}: {1e3 * seconds[name] / count:.2f} ms for each of {count}")


def extras(folder, cached):
    options = job(folder, TEMPLATES)
    inside("No cache", options | {"osg-chisq": True})
    inside("Joint", options | cached | {"osg-chisq-joint": True})


def scaling(folder, cached):
    def every(templates, segments, threshold=4):
        options = job(folder, templates, segments) | cached
        return options | {"osg-chisq-snr-threshold": 0, "snr-threshold": threshold}

    inside("40 templates, 2 segments", every(40, 2))
    inside("Ten times the templates", every(400, 2))
    inside("Ten times the triggers", every(40, 2, 3) | {"cluster-window": 0.2})
    inside("Ten times the segments", every(40, 20))
    for label, segments in ("Stock, 2 segments", 2), ("Stock, 20 segments", 20):
        print(f"{label}: {run_job(job(folder, 40, segments)).megabytes:.0f} MB")


def add(folder, cached):
    job_options = job(folder, TEMPLATES) | cached
    for threshold in 5.5, 4:
        options = job_options | {"snr-threshold": threshold}
        rerun = run_job(options)
        files = {"trigger-file": options["output"], "output": folder / "added.hdf"}
        added = measure(BIN / "pycbc_sgchisq_add", *as_arguments(options | files))
        before, after = map(read_triggers, files.values())
        tested = before["osg_chisq_dof"] > 0
        ratios = after["osg_chisq"][tested] / before["osg_chisq"][tested]
        print(
            f"Add, {len(tested)} triggers above SNR {threshold}: {added.cpu:.0f} s "
            f"against {rerun.cpu:.0f} s, {added.cpu / rerun.cpu:.2f}x; "
            f"values within {abs(ratios - 1).max():.0e}"
        )


def main():
    parts = {
        "cache": cache,
        "job": whole_job,
        "glitch": glitch,
        "extras": extras,
        "scaling": scaling,
        "add": add,
    }
    folder = Path(sys.argv[1]).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    cached = {"osg-chisq-cache": folder / "cache.hdf"}
    chosen = sys.argv[2:] or list(parts)
    if "cache" not in chosen and not cached["osg-chisq-cache"].exists():
        build_cache(cached["osg-chisq-cache"])
    for name in chosen:
        parts[name](folder, cached)
        sys.stdout.flush()


if __name__ == "__main__":
    main()
