"""CPU time of pycbc_sgchisq_add beside a rerun of the job with --osg-chisq.

    python tests/benchmarks/add_time.py BANK.hdf [TEMPLATES] [-- more options]

The job has production settings and five 512 s segments of simulated noise.
"""

import argparse
import os
import resource
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.jobs import FAKE_START, NITZ, gaussian_job
from support.programs import as_arguments, read_triggers, run, write_bank

PRODUCTION = (gaussian_job() | NITZ) | {
    "gps-end-time": FAKE_START + 5 * 352 + 160,
    "pad-data": 8,
    "segment-length": 512,
    "segment-start-pad": 144,
    "segment-end-pad": 16,
    "psd-segment-length": 16,
    "psd-segment-stride": 8,
    "psd-num-segments": 63,
    "psd-inverse-length": 16,
    "newsnr-threshold": 4,
    "chisq-snr-threshold": 5.25,
    "chisq-bins": "0.72*get_freq('fSEOBNRv4Peak',params.mass1,params.mass2,"
    "params.spin1z,params.spin2z)**0.7",
    "fft-backends": "fftw",
    "osg-chisq": True,
}


def cpu_seconds(program, *words):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run(program, *words)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bank")
    parser.add_argument("templates", type=int, nargs="?", default=200)
    parser.add_argument("options", nargs="*")
    opt = parser.parse_args()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with h5py.File(opt.bank) as file:
        rows = np.transpose([file[n] for n in ("mass1", "mass2", "spin1z", "spin2z")])
    rows = np.random.default_rng(0).choice(rows, opt.templates, replace=False)
    with tempfile.TemporaryDirectory() as folder:
        bank, job, copy = (f"{folder}/{name}.hdf" for name in ("bank", "job", "copy"))
        words = as_arguments(PRODUCTION | {"bank-file": write_bank(bank, rows)})
        words += opt.options
        rerun = cpu_seconds("pycbc_inspiral", *words, "--output", job)
        added = cpu_seconds(
            "pycbc_sgchisq_add", *words, "--trigger-file", job, "--output", copy
        )
        in_loop, after = read_triggers(job), read_triggers(copy)
    tested = in_loop["osg_chisq_dof"] > 0
    error = abs(after["osg_chisq"][tested] / in_loop["osg_chisq"][tested] - 1).max()
    same_dof = np.array_equal(after["osg_chisq_dof"], in_loop["osg_chisq_dof"])
    print(f"{opt.templates} templates, {len(tested)} triggers, {tested.sum()} tested")
    print(f"rerun {rerun:.1f} s, add {added:.1f} s, ratio {added / rerun:.2f}")
    print(f"largest relative difference {error:.1e}, same dof: {same_dof}")


if __name__ == "__main__":
    main()
