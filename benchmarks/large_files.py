"""Time and peak memory on large trigger files, for docs/review.md.

    python -m benchmarks.large_files FOLDER [review | jobs]

The folder needs 3 GB. The triggers are drawn at random, and are not a search's.
"""

import re
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np

from pycbc_sgchisq.plugin.columns import NOT_COMPUTED
from tests.support.jobs import FAKE_START
from tests.support.offline_search import finished_search
from tests.support.programs import BIN, run, write_bank

STOCK = "newsnr_sgveto_psdvar"
OURS = f"{STOCK}_bayes"
START, SPAN = FAKE_START + 1000, 10 * 86400
CHUNK, TEMPLATES = 100_000, 2000
# A child starts with its parent's peak, so a small process stands between.
MEASURED = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e9)
"""
FIT = "--bank-file bank.hdf --ifo H1 --fit-function exponential --stat-threshold 6"
MAP = """pycbc_plot_singles_vs_params --single-trig-file H1.hdf --bank-file bank.hdf
    --detector H1 --x-var mtotal --min-z 6 --output-file out.png"""
# Each is run with the stock ranking at its end, and then with ours.
RANKING_JOBS = [
    f"pycbc_fit_sngls_by_template --trigger-file H1.hdf {FIT} --output out.hdf",
    f"""pycbc_fit_sngls_binned --trigger-file H1.hdf {FIT} --bin-param mtotal
        --bin-spacing log --num-bins 2 --output-file out.png""",
    """pycbc_sngls_findtrigs --trigger-files H1.hdf --template-bank bank.hdf
        --template-fraction-range 0/10 --ranking-statistic single_ranking_only
        --output-file out.hdf""",
]
HISTOGRAM = "pycbc_plot_hist --trigger-file H1.hdf --x-min 6 --output-file out.png"
# The jobs that pycbc_sgchisq_config adds, each after the stock job of its kind.
ADDED_JOBS = [
    (f"{HISTOGRAM} --x-var {STOCK}", f"{HISTOGRAM} --x-var {OURS}"),
    (
        f"{MAP} --y-var eta --z-var {STOCK}",
        f"{MAP} --y-var osg_rchisq --min-y 0.1 --z-var {OURS}",
    ),
    (
        """pycbc_page_snrchi --trigger-file H1.hdf --chisq-choice traditional
            --min-snr 6 --output-file out.png""",
        f"""pycbc_sgchisq_plot_snrchi --trigger-files H1.hdf --sngl-ranking {OURS}
            --output-file out.png""",
    ),
]


def drawn_columns(rng):
    """Return Gaussian noise above SNR 4.5, with 1 trigger in 100 from a glitch."""
    glitch = rng.random(CHUNK) < 0.01
    snr = np.sqrt(4.5**2 + rng.exponential(2, CHUNK))
    snr[glitch] = 5.5 / rng.random(glitch.sum()) ** 0.4
    tested, excess = snr > 5.25, glitch * snr**2 * rng.random(CHUNK)
    columns = {
        "snr": snr,
        "chisq": rng.chisquare(30, CHUNK) + excess / 2,
        "chisq_dof": np.full(CHUNK, 16),
        "psd_var_val": rng.normal(1, 0.05, CHUNK),
        "osg_chisq": tested * (rng.chisquare(12, CHUNK) + excess),
        "osg_chisq_dof": tested * 12,
        "osg_blip_frequency": glitch * rng.uniform(30, 200, CHUNK),
        "osg_burst_frequency": glitch * rng.uniform(30, 200, CHUNK),
    }
    columns |= dict.fromkeys(["sg_chisq", "sigmasq", "template_duration"], snr**0)
    for kind, computed in ("glitch", tested), ("burst", tested), ("merger", glitch):
        values = rng.normal(-1, 1, CHUNK) + 1.5 * excess * rng.random(CHUNK)
        columns[f"osg_{kind}_evidence"] = np.where(computed, values, NOT_COMPUTED)
    for kind in "blip", "burst":
        columns[f"osg_snr_without_{kind}"] = glitch * rng.uniform(0.5, 5, CHUNK)
    return columns


def fill(group, count, templates):
    """Give a detector's group `count` triggers. Any that it has stay in their rows."""
    rng = np.random.default_rng([count, *group.name.encode()])
    columns = drawn_columns(rng)
    columns["template_id"] = np.arange(count) * templates // count
    columns["end_time"] = START + rng.integers(SPAN * 1024, size=count) / 1024
    # A glitch comes every 100 s, and triggers many templates at once.
    glitches = np.resize(columns["osg_snr_without_blip"] > 0, count)
    times = rng.choice(columns["end_time"][: SPAN // 100], glitches.sum())
    columns["end_time"][glitches] = times + rng.uniform(-0.05, 0.05, len(times))
    for name, values in columns.items():
        whole = name in ("osg_chisq_dof", "template_id")
        dtype = "f8" if name == "end_time" else "i4" if whole else "f4"
        first = group.pop(name)[:] if name in group else []
        dataset = group.create_dataset(
            name, (count,), dtype, chunks=(CHUNK,), compression=1, shuffle=True
        )
        dataset[: len(values)] = values
        _, packed = dataset.id.read_direct_chunk((0,))  # It is slow to compress more.
        for row in range(len(values), count, CHUNK):
            dataset.id.write_direct_chunk((row,), packed)
        dataset[: len(first)] = first
    return list(columns)


def measured(command, folder):
    """Return the CPU seconds and the gigabytes that a command takes."""
    program, *words = command.split()
    printed = subprocess.check_output(
        [sys.executable, "-c", MEASURED, BIN / program, *words], cwd=folder
    )
    return [float(word) for word in printed.split()]


def review(folder, count=50 * 10**6, templates=100_000):
    """Pad a small search of three detectors with triggers and templates."""
    injections = [(38, 36, 29, 1500), (96, 150, 20, 600), (126, 100, 90, 3000)]
    finished_search(folder, ("H1", "L1", "V1"), injections, [("H1", 110, 13)])
    with h5py.File(next(folder.glob("output/bank/*BANK2HDF*")), "a") as bank:
        bank.update({name: np.resize(bank.pop(name), templates) for name in [*bank]})
    dax = folder / "output/search-main.dax"  # Let its jobs cover the new triggers.
    longer = rf"\1-{2 * SPAN}.hdf"
    dax.write_text(re.sub(r"(INSPIRAL\S*-\d{10})-\d+\.hdf", longer, dax.read_text()))
    for kind, rows in ("FULL_DATA", count), ("BBH_INJECTIONS", count // 10):
        for path in folder.glob(f"output/scratch/*-HDF_TRIGGER_MERGE_{kind}-*"):
            with h5py.File(path, "a") as file:
                (group,) = file.values()
                del group["template_boundaries"]
                group["template_boundaries"] = np.zeros(templates, int)
                fill(group, rows, templates)
    command = "pycbc_sgchisq_marked_down --workflow-dir output --output-file out.html"
    for box in "", "--open-box":
        seconds, peak = measured(f"{command} --figures 0 {box}", folder)
        print(f"The review {box}: {seconds:.0f} s, {peak:.2f} GB", flush=True)


def jobs(folder, count=20 * 10**6):
    """Compare each job with its stock form, on one detector's file."""
    masses = [(m, 0.7 * m) for m in np.geomspace(6, 200, TEMPLATES)]
    write_bank(folder / "raw.hdf", masses, f_lower=np.full(TEMPLATES, 20.0))
    words = "--bank-file", "raw.hdf", "--output-file", "bank.hdf"
    run("pycbc_coinc_bank2hdf", *words, cwd=folder)
    with h5py.File(folder / "H1.hdf", "w") as file:
        group, size = file.create_group("H1"), count // TEMPLATES
        group["search/start_time"], group["search/end_time"] = [START], [START + SPAN]
        group["template_boundaries"] = starts = range(0, count, size)
        for name in fill(group, count, TEMPLATES):
            regions = [group[name].regionref[row : row + size] for row in starts]
            group.create_dataset(
                f"{name}_template", None, h5py.regionref_dtype, regions
            )
    ranked = [
        [f"{job} --sngl-ranking {name}" for name in (STOCK, OURS)]
        for job in RANKING_JOBS
    ]
    for pair in *ranked, *ADDED_JOBS:
        costs = [measured(command, folder) for command in pair]
        cells = [f"{seconds:.0f} s, {peak:.2f} GB" for seconds, peak in costs]
        ratio = costs[1][1] / costs[0][1]
        print(pair[1].split()[0], *cells, f"{ratio:.2f}", sep=" | ", flush=True)


if __name__ == "__main__":
    for part in review, jobs:
        if part.__name__ in (sys.argv[2:] or part.__name__):
            (place := Path(sys.argv[1], part.__name__).absolute()).mkdir(parents=True)
            part(place)
