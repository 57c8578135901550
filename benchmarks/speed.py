"""The figures of docs/performance.md, as ratios within one run.

python benchmarks/speed.py FOLDER [cache] [shared] [job] [extras] [scaling] [add]
"""

import sys
from pathlib import Path

import numpy as np
from production import (
    ASD,
    bank_rows,
    build_cache,
    even_bank,
    job,
    measure,
    probe_job,
    run_job,
)

from support.programs import BIN, as_arguments, read_triggers, write_bank

TEMPLATES = 300
REPEATS = 2
NO_CACHE = {"osg-chisq": True}


def cache(folder, cached):
    from pycbc_sgchisq.bases.cache.format import read_header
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


def shared(folder, cached):
    from pycbc_sgchisq.tools.cache.summary import loss_line
    from support.cache_losses import job_losses, shared_losses

    options = {"bank-file": even_bank(folder, TEMPLATES), "asd-file": ASD}
    options |= {"approximant": "IMRPhenomD", "segment-length": 64, "sample-rate": 2048}
    losses = np.array(shared_losses(options))
    sharing = np.isfinite(losses)
    print(f"Shared bases: {loss_line(losses[sharing])}")
    losses = np.array(job_losses(cached["osg-chisq-cache"], options))
    print(f"The same templates with the cache: {loss_line(losses[sharing])}")


def inside(label, options):
    """Print our cost as clocked inside one job."""
    usage, seconds, triggers = probe_job(options)
    ours = seconds["osg"] + seconds["start-up"]
    parts = ", ".join(f"{name} {value:.2f}" for name, value in seconds.items())
    print(
        f"{label}: {usage.cpu / (usage.cpu - ours):.4f}x inside one run of "
        f"{usage.cpu:.1f} s ({parts}), {triggers['osg']} triggers, "
        f"{usage.megabytes:.0f} MB",
        flush=True,
    )


def whole_job(folder, cached):
    stock = job(folder, TEMPLATES)
    jobs = {"Stock": stock, "A cache": stock | cached, "No cache": stock | NO_CACHE}
    rounds = [[run_job(options) for options in jobs.values()] for _ in range(REPEATS)]
    by_job = list(zip(*rounds, strict=True))
    best = [min(run.cpu for run in runs) for runs in by_job]
    for label, runs, cpu in zip(jobs, by_job, best, strict=True):
        extra = np.median([run.megabytes for run in runs]) - by_job[0][0].megabytes
        times = ", ".join(f"{run.cpu:.1f}" for run in runs)
        print(f"{label}: {cpu / best[0]:.3f}x ({times} s), {extra:+.0f} MB at the peak")
    for label in list(jobs)[1:]:
        inside(label, jobs[label])


def extras(folder, cached):
    for label, flags in {
        "A cache, every trigger": cached | {"osg-chisq-snr-threshold": 0},
        "A cache, joint": cached | {"osg-chisq-joint": True},
        "No cache, no χ² threshold": NO_CACHE | {"chisq-snr-threshold": None},
        "No cache, own bases": {"osg-chisq-own-bases": True},
    }.items():
        inside(label, job(folder, TEMPLATES) | flags)


def scaling(folder, cached):
    for label, templates, segments, flags in (
        ("A cache, ten times the templates", 10 * TEMPLATES, 5, cached),
        ("No cache, ten times the templates", 10 * TEMPLATES, 5, NO_CACHE),
        ("No cache, ten times the segments", TEMPLATES, 50, NO_CACHE),
    ):
        inside(label, job(folder, templates, segments) | flags)
    print(f"Stock, 50 segments: {run_job(job(folder, 10, 50)).megabytes:.0f} MB")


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
        "shared": shared,
        "job": whole_job,
        "extras": extras,
        "scaling": scaling,
        "add": add,
    }
    folder = Path(sys.argv[1]).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    cached = {"osg-chisq-cache": folder / "cache.hdf"}
    chosen = sys.argv[2:] or list(parts)
    if chosen[0] != "cache" and not cached["osg-chisq-cache"].exists():
        build_cache(cached["osg-chisq-cache"])
    for name in chosen:
        parts[name](folder, cached)
        sys.stdout.flush()


if __name__ == "__main__":
    main()
