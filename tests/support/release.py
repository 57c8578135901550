"""The jobs whose outputs each release stores in tests/releases.

To store a new release, run this in its new, empty folder there:

    PYTHONPATH=../.. python -m support.release
"""

import gzip
import json
import shutil
import tempfile
from pathlib import Path

import numpy as np

from .injections import injection_options
from .jobs import FAKE_START, NITZ, gaussian_job
from .programs import as_arguments, inspiral, read_triggers, run, write_bank
from .start_up import PICKLABLE_OPTIONS, with_start_up
from .strain_files import write_strain

ROWS = [(9, 8), (30, 25), (30.4, 25.3, 0, -0.1), (90, 60, 0.3, 0)]
FAMILY = """\
[basis]
version = 2
svd-fraction = 0.8

[evidence]
shapes = 24

[log-normal]
f0-range = 20 200
prior = 3

[learned]
file = learned.ini
"""
FLAGS = {
    "default": {"osg-chisq": True, "osg-chisq-joint": True},
    "paper": {"osg-chisq-preset": "paper"},
    "blip": {"osg-chisq-preset": "blip", "osg-chisq-region": "mtotal > 20"},
    "cache": {"osg-chisq-cache": "cache.hdf", "osg-chisq-snr-threshold": 5},
    "family": {"osg-chisq-family-file": "family.ini"},
    "overrides": {
        "osg-chisq-f0-range": [30, 200],
        "osg-chisq-q-range": [3, 20],
        "osg-chisq-svd-fraction": 0.95,
        "osg-chisq-max-dof": 12,
    },
}
CHECKPOINTS = {"stock": {}, "cached": FLAGS["cache"]}
CALLS = {
    "search": {},
    "paper": {"preset": "paper", "masses": (30, 25)},
    "family": {"family_file": "family.ini"},
    "overrides": {
        "f0_range": (30, 200),
        "q_range": (3, 20),
        "svd_fraction": 0.95,
        "max_dof": 12,
    },
}
PINNED_ODDS = [
    f"{stock}_{form}"
    for stock in ("newsnr_sgveto", "newsnr_sgveto_psdvar")
    for form in ("odds", "bayes")
]
KEYWORDS = {
    "defaults": {},
    "eased": {"osg_scale": 0.15, "osg_offset": 0.3},
    "rate": {"osg_glitch_rate": 0.01},
}
SEARCH = Path(__file__).parents[1] / "study/small.ini"
STUDY = """\
[study]
title = A stored study
seed = 1
noise-trials = 500

[rankings]
newsnr =
newsnr_osg =

[inspiral]
bank-file = bank.hdf
approximant = IMRPhenomD
sample-rate = 1024
low-frequency-cutoff = 20
pad-data = 2
segment-length = 32
segment-start-pad = 16
segment-end-pad = 2
psd-inverse-length = 2
snr-threshold = 4
cluster-window = 1
chisq-bins = 8

[noise]
psd-model = aLIGOZeroDetHighPower

[signals]
count = 6
approximant = IMRPhenomD
total-mass-range = 50 60

[glitches-sine-gaussian]
model = sine-gaussian
count = 6
f0-range = 45 75
q-range = 3 8
snr-range = 10 20
"""


def job():
    """Return a short job with two mergers. Its files are in the working folder."""
    Path("injections.hdf").unlink(missing_ok=True)
    times = [FAKE_START + 20, FAKE_START + 30]
    return (gaussian_job(48) | NITZ | injection_options(Path(), times)) | {
        "bank-file": "bank.hdf",
        "sample-rate": 1024,
        "segment-length": 32,
        "segment-start-pad": 14,
        "psd-num-segments": 15,
    }


def called(keywords):
    """Return what `osg_chisq` gives for a blip in seeded noise, and its dof."""
    from pycbc.psd import aLIGOZeroDetHighPower
    from pycbc.waveform import get_fd_waveform

    from pycbc_sgchisq import osg_chisq

    psd = aLIGOZeroDetHighPower(4097, 1 / 8, 15)
    template, _ = get_fd_waveform(
        approximant="IMRPhenomD", mass1=30, mass2=25, f_lower=20, delta_f=1 / 8
    )
    f = psd.sample_frequencies.numpy()
    parts = np.random.RandomState(1).normal(size=(2, len(f)))
    data = (parts[0] + 1j * parts[1]) * np.sqrt(2 * psd.numpy())
    data += 5e-24 * np.exp(-(((f - 70) / 30) ** 2) - 8j * np.pi * f)
    chisq, dof = osg_chisq(template, data, psd, 20, times=[2, 4, 4.02], **keywords)
    return [*chisq.tolist(), dof]


def ranked(name, keywords, triggers):
    from pycbc.events.ranking import get_sngls_ranking_from_trigs

    variation = {"psd_var_val": np.linspace(0.8, 1.6, len(triggers["snr"]))}
    return get_sngls_ranking_from_trigs(triggers | variation, name, **keywords).tolist()


def spread_triggers(count=300):
    """Return triggers that meet every constant of the `_odds` and `_bayes` formulas."""
    # Unlike a random generator's, this sequence is the same in every NumPy.
    u = np.outer(np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23]), np.arange(1, count + 1)) % 1
    snr, dof = 5 + 15 * u[0], 2 * np.rint(2 + 18 * u[1])
    return {
        "snr": snr,
        "chisq": 30 + 90 * u[2] ** 2,
        "chisq_dof": np.full(count, 16),
        "sg_chisq": np.ones(count),
        "osg_chisq": dof + snr**2 * u[3] ** 3,
        "osg_chisq_dof": dof.astype(int),
        "osg_glitch_evidence": 0.6 * snr**2 * u[4] - 10,
        "osg_burst_evidence": 0.6 * snr**2 * u[5] - 10,
        "osg_merger_evidence": 0.8 * snr**2 * u[6] - 10,
        "osg_snr_without_blip": snr * u[7] ** 2,
        "osg_snr_without_burst": snr * u[8] ** 2,
    }


def _learn(scratch):
    rate, times = 1024, np.arange(20, 100, 16)
    t = np.arange(120 * rate) / rate
    strain = np.random.default_rng(0).normal(size=len(t))
    for time, f0 in zip(times, (50, 60, 70, 80, 90), strict=True):
        strain += 9 * np.exp(-(((t - time) * f0) ** 2)) * np.cos(6.3 * f0 * (t - time))
    np.savetxt(scratch / "times.txt", FAKE_START + times, "%d")
    options = write_strain(scratch / "strain.hdf", 1e-22 * strain, rate) | {
        "hdf-store": "strain.hdf",
        "glitch-times": "times.txt",
        "strain-high-pass": 15,
        "low-frequency-cutoff": 20,
        "psd-estimation": "median",
        "psd-segment-length": 4,
        "psd-segment-stride": 2,
        "output-file": "learned.ini",
    }
    run("pycbc_sgchisq_learn", *as_arguments(options), cwd=scratch)
    shutil.copy(scratch / "learned.ini", ".")


def _store(scratch):
    from pycbc_sgchisq.plugin.rankings import RANKINGS

    write_bank("bank.hdf", ROWS)
    Path("family.ini").write_text(FAMILY)
    Path("study.ini").write_text(STUDY)
    shutil.copy(SEARCH, "search.ini")
    _learn(scratch)
    run(
        "pycbc_sgchisq_cache",
        *("--bank-file", "bank.hdf", "--approximant", "IMRPhenomD"),
        *("--psd-model", "aLIGOZeroDetHighPower", "--low-frequency-cutoff", 20),
        *("--osg-chisq-region", "mtotal > 20", "--output-file", "cache.hdf"),
    )
    for name, flags in FLAGS.items():
        inspiral(f"H1-{name}.hdf", job() | flags)
    stop = {"checkpoint-interval": 9999, "checkpoint-exit-maxtime": -1}
    for name, flags in CHECKPOINTS.items():
        words = as_arguments(job() | flags | stop | {"output": f"{name}.hdf"})
        words += ["--finalize-events-template-rate", "2"]
        env = with_start_up(scratch, PICKLABLE_OPTIONS)
        result = run("pycbc_inspiral", *words, env=env, check=False)
        assert result.returncode == 77, result.stderr
        checkpoint = Path(f"{name}.hdf.checkpoint")
        Path(f"{checkpoint}.gz").write_bytes(gzip.compress(checkpoint.read_bytes()))
        checkpoint.unlink()
    for name in ("study", "search"):
        run("pycbc_sgchisq_study", "--config-file", f"{name}.ini", "--output-dir", name)
        shutil.move(f"{name}/result.hdf", f"{name}-result.hdf")
        shutil.rmtree(name)
    Path("injections.hdf").unlink()
    triggers = read_triggers("H1-default.hdf")
    values = {
        "odds": {name: ranked(name, {}, spread_triggers()) for name in PINNED_ODDS},
        "calls": {name: called(keywords) for name, keywords in CALLS.items()},
        "rankings": {
            name: {k: ranked(name, words, triggers) for k, words in KEYWORDS.items()}
            for name in RANKINGS
        },
    }
    Path("values.json").write_text(json.dumps(values) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        _store(Path(folder))
