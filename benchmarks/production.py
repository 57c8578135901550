"""The production job of the O3 searches, on simulated O3 noise, and its measurement."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from tests.support.jobs import FAKE_START, NITZ, SEARCH
from tests.support.programs import BIN, CHECKOUT, as_arguments, data, write_bank

BANK = data("banks/3ogc-bbh.hdf")
ASD = data("noise/O3-L1-asd.txt")
PARAMETERS = ("mass1", "mass2", "spin1z", "spin2z")
PRODUCTION = (SEARCH | NITZ) | {
    "channel-name": "L1:SIMULATED",
    "gps-start-time": FAKE_START + 8,
    "pad-data": 8,
    "segment-length": 512,
    "segment-start-pad": 144,
    "segment-end-pad": 16,
    "psd-estimation": "median",
    "psd-segment-length": 16,
    "psd-segment-stride": 8,
    "psd-num-segments": 63,
    "psd-inverse-length": 16,
    "newsnr-threshold": 4,
    "chisq-snr-threshold": 5.25,
    "chisq-bins": "0.72*get_freq('fSEOBNRv4Peak',params.mass1,params.mass2,"
    "params.spin1z,params.spin2z)**0.7",
}


@dataclass
class Usage:
    cpu: float
    wall: float
    megabytes: float


def measure(*command):
    """Return what a command and its children used."""
    start = time.monotonic()
    # Through a small shell: a child starts with its parent's peak memory.
    words = ["sh", "-c", '"$@"; exit $?', "sh", *map(str, command)]
    # Idle OpenMP threads spin, which would add to stock's time and flatter ours.
    one_thread = os.environ | {"OMP_NUM_THREADS": "1"}
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL, env=one_thread)
    _, status, used = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"failed: {command}")
    wall = time.monotonic() - start
    return Usage(used.ru_utime + used.ru_stime, wall, used.ru_maxrss / 1024)


def bank_rows():
    with h5py.File(BANK) as file:
        return np.column_stack([file[name][:] for name in PARAMETERS])


def even_bank(folder, count):
    """Write templates drawn evenly from the bank, in order of total mass."""
    rows = bank_rows()
    rows = rows[np.argsort(rows[:, 0] + rows[:, 1])]
    chosen = ((np.arange(count) + 0.5) * len(rows) / count).astype(int)
    return write_bank(folder / f"bank-{count}.hdf", rows[chosen])


def write_strain(path, duration):
    import pycbc.frame
    import pycbc.noise
    import pycbc.psd

    psd = pycbc.psd.from_txt(str(ASD), 16 * 1024 + 1, 1 / 16, 12, is_asd_file=True)
    strain = pycbc.noise.noise_from_psd(duration * 2048, 1 / 2048, psd, seed=4)
    strain.start_time = FAKE_START
    pycbc.frame.write_frame(str(path), PRODUCTION["channel-name"], strain)


def job(folder, templates, segments=5, segment_length=512):
    """Return the options of a production job, and make its files."""
    pads = PRODUCTION["segment-start-pad"] + PRODUCTION["segment-end-pad"]
    analysed = (segment_length - pads) * segments + pads
    frame = folder / f"strain-{analysed}.gwf"
    if not frame.exists():
        # In a process of its own, so that this one stays small.
        call = f"write_strain({str(frame)!r}, {analysed + 16})"
        code = f"from benchmarks.production import write_strain; {call}"
        subprocess.run([sys.executable, "-c", code], cwd=CHECKOUT, check=True)
    return PRODUCTION | {
        "frame-files": frame,
        "segment-length": segment_length,
        "gps-end-time": FAKE_START + 8 + analysed,
        "bank-file": even_bank(folder, templates),
        "output": folder / "triggers.hdf",
    }


def run_job(options):
    return measure(BIN / "pycbc_inspiral", *as_arguments(options))


def probe_job(options):
    """Return a job's usage, and the seconds and triggers of each veto in it."""
    report = Path(options["output"]).with_suffix(".json")
    probe = Path(__file__).with_name("probe.py")
    usage = measure(sys.executable, probe, report, *as_arguments(options))
    return usage, *json.loads(report.read_text()).values()


def build_cache(path, bank=BANK, **more):
    options = {
        "bank-file": bank,
        "approximant": "IMRPhenomD",
        "asd-file": ASD,
        "low-frequency-cutoff": 20,
        "nprocesses": 2,
        "output-file": path,
    }
    more = {name.replace("_", "-"): value for name, value in more.items()}
    return measure(BIN / "pycbc_sgchisq_cache", *as_arguments(options | more))
