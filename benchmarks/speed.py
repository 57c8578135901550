"""Print the figures of docs/performance.md, as ratios within one run."""

import sys
from functools import partial

import numpy as np

from benchmarks.cases import case_parser
from benchmarks.production import (
    ASD,
    bank_rows,
    build_cache,
    even_bank,
    job,
    measure,
    probe_job,
    run_job,
)
from tests.support.programs import BIN, as_arguments, read_triggers, write_bank

REPEATS = 2
NO_CACHE = {"osg-chisq": True}
# With this threshold, a few templates have triggers to test in every segment.
EVERY_TRIGGER = {"osg-chisq-snr-threshold": 0}
MEMORY_TEMPLATES, MEMORY_SEGMENTS = 8, (4, 20)


def with_cache(opt):
    """Return the flag of the whole bank's cache, which is built if it is absent."""
    if not (path := opt.folder / "cache.hdf").exists():
        build_cache(path, loss_samples=0)
    return {"osg-chisq-cache": path}


def cache(opt):
    from pycbc_sgchisq.bases.cache.format import read_header
    from pycbc_sgchisq.tools.cache.summary import loss_line

    def report(label, path, usage):
        print(
            f"{label}: {usage.wall:.0f} s wall, {usage.cpu:.0f} s CPU, "
            f"{len(read_header(path).index)} anchors, "
            f"{path.stat().st_size / 1e6:.1f} MB"
        )

    folder, path = opt.folder, opt.folder / "cache.hdf"
    report("Cache", path, build_cache(path))
    rows = np.tile(bank_rows(), (10, 1))
    rows *= np.random.default_rng(0).normal(1, 0.002, rows.shape)
    large = folder / "large-cache.hdf"
    bank = write_bank(folder / "large-bank.hdf", rows)
    report("Ten times the bank", large, build_cache(large, bank, loss_samples=0))
    build_cache(folder / "sampled.hdf", loss_samples=1000)
    print(loss_line(read_header(folder / "sampled.hdf").provenance["losses"]))


def ladder(opt):
    from pycbc_sgchisq.tools.cache.summary import loss_line
    from tests.support.cache_losses import job_losses, shared_losses

    options = {"bank-file": even_bank(opt.folder, opt.templates), "asd-file": ASD}
    options |= {"approximant": "IMRPhenomD", "segment-length": 64, "sample-rate": 2048}
    losses = np.array(shared_losses(options))
    sharing = np.isfinite(losses)
    print(f"The ladder: {loss_line(losses[sharing])}")
    losses = np.array(job_losses(with_cache(opt)["osg-chisq-cache"], options))
    print(f"The same templates with the cache: {loss_line(losses[sharing])}")


def inside(opt, cached=False, flags=None, more_templates=1, segments=5):
    """Print our cost as clocked inside one job."""
    options = job(opt.folder, more_templates * opt.templates, segments)
    options |= (with_cache(opt) if cached else NO_CACHE) | (flags or {})
    usage, seconds, triggers = probe_job(options)
    ours = seconds["osg"] + seconds["start-up"]
    parts = ", ".join(f"{name} {value:.2f}" for name, value in seconds.items())
    print(
        f"{usage.cpu / (usage.cpu - ours):.4f}x inside one run of "
        f"{usage.cpu:.1f} s ({parts}), {triggers['osg']} triggers, "
        f"{usage.megabytes:.0f} MB"
    )


def whole_jobs(opt):
    stock, cached = job(opt.folder, opt.templates), with_cache(opt)
    jobs = {"Stock": stock, "A cache": stock | cached, "No cache": stock | NO_CACHE}
    rounds = [[run_job(options) for options in jobs.values()] for _ in range(REPEATS)]
    by_job = list(zip(*rounds, strict=True))
    best = [min(run.cpu for run in runs) for runs in by_job]
    for label, runs, cpu in zip(jobs, by_job, best, strict=True):
        extra = np.median([run.megabytes for run in runs]) - by_job[0][0].megabytes
        times = ", ".join(f"{run.cpu:.1f}" for run in runs)
        print(f"{label}: {cpu / best[0]:.3f}x ({times} s), {extra:+.0f} MB at the peak")


def memory(opt):
    """Print how the peak grows with the number of 256 s segments."""
    for label, flags in ("Stock", {}), ("Ours", NO_CACHE | EVERY_TRIGGER):
        peaks = [
            run_job(job(opt.folder, MEMORY_TEMPLATES, count, 256) | flags).megabytes
            for count in MEMORY_SEGMENTS
        ]
        print(
            f"{label}: {np.ptp(peaks) / np.ptp(MEMORY_SEGMENTS):.1f} MB a segment; "
            f"{np.round(peaks)} MB at the peak with {MEMORY_SEGMENTS} segments"
        )


def add(opt):
    folder, job_options = opt.folder, job(opt.folder, opt.templates) | with_cache(opt)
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


CASES = {
    "cache": cache,
    "ladder": ladder,
    "cached": partial(inside, cached=True),
    "uncached": inside,
    "memory": memory,
    "whole-jobs": whole_jobs,
    "every-trigger": partial(inside, cached=True, flags=EVERY_TRIGGER),
    "joint": partial(inside, cached=True, flags={"osg-chisq-joint": True}),
    "no-threshold": partial(inside, flags={"chisq-snr-threshold": None}),
    "own-bases": partial(inside, flags={"osg-chisq-own-bases": True}),
    "cached-more-templates": partial(inside, cached=True, more_templates=10),
    "more-templates": partial(inside, more_templates=10),
    "more-segments": partial(inside, segments=50),
    "add": add,
}


def main():
    parser = case_parser(__doc__, CASES)
    parser.add_argument("--templates", type=int, default=300, help="Default: 300.")
    opt = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    for name in opt.cases:
        print(f"[{name}]")
        CASES[name](opt)


if __name__ == "__main__":
    main()
