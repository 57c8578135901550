"""Run the stock pycbc_live on this machine alone. Nothing is ever uploaded."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pycbc.frame
import pycbc.psd
from pycbc.types import TimeSeries

from .jobs import FAKE_START
from .programs import BIN, as_arguments

LIVE = {
    "approximant": "IMRPhenomD",
    "sample-rate": 1024,
    "low-frequency-cutoff": 20,
    "chisq-bins": 16,
    "snr-threshold": 4,
    "max-triggers-in-batch": 30,
    "analysis-chunk": 8,
    "trim-padding": 0.5,
    "max-length": 96,
    "pvalue-lookback-time": 16,
    "highpass-frequency": 13,
    "highpass-bandwidth": 5,
    "highpass-reduction": 200,
    "psd-samples": 15,
    "psd-segment-length": 4,
    "psd-inverse-length": 3.5,
    "frame-read-timeout": 1,
    "max-batch-size": 2**20,
    "processing-scheme": "cpu:1",
    "fftw-measure-level": 0,
    "ranking-statistic": "quadsum",
    "sngl-ranking": "newsnr_sgveto",
    "enable-background-estimation": True,
    "background-ifar-limit": 0.1,
    "ifar-double-followup-threshold": 1e9,
    "ifar-upload-threshold": 1e9,
    "pvalue-combination-livetime": 0.0005,
    "src-class-mchirp-to-delta": 0.01,
    "src-class-eff-to-lum-distance": 0.75,
    "src-class-lum-distance-to-delta": [-0.5, -0.3],
}
MPIEXEC = ["mpiexec", "-launcher", "fork", "-hosts", "127.0.0.1", "-iface", "lo"]
MPI_ENVIRONMENT = {
    "UCX_TLS": "self,sm",  # Shared memory only.
    # A waiting rank sleeps, where it would spin.
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "1",
}


def run_live(
    options, env=None, check=True, script=(BIN / "pycbc_live",), timeout=600, ranks=2
):
    """Return the finished process. No rank outlives this call."""
    assert not any("gracedb" in name or name.endswith("upload") for name in options)
    words = [sys.executable, "-m", "mpi4py", *script, *as_arguments(options)]
    command = list(map(str, [BIN / MPIEXEC[0], *MPIEXEC[1:], "-n", ranks, *words]))
    # For each candidate, Live looks pycbc_optimize_snr up, and dies if it is absent.
    path = {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    with subprocess.Popen(
        command,
        env=(env or os.environ) | MPI_ENVIRONMENT | path,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            printed = process.communicate(timeout=timeout)
        except BaseException:
            process.send_signal(signal.SIGTERM)  # mpiexec passes it on to its ranks.
            raise
    result = subprocess.CompletedProcess(command, process.returncode, *printed)
    assert not check or result.returncode == 0, result.stderr[-3000:]
    return result


def write_frames(folder, strains, durations=None):
    """Return the options that read `strains`, each from one file or from short ones."""
    for ifo, strain in strains.items():
        first, last = round(float(strain.start_time)), round(float(strain.end_time))
        duration = (durations or {}).get(ifo, last - first)
        for start in range(first, last, duration):
            pycbc.frame.write_frame(
                str(folder / f"{ifo[0]}-{ifo}_TEST-{start}-{duration}.gwf"),
                f"{ifo}:STRAIN",
                strain.time_slice(start, start + duration, "nearest"),
            )
    return {
        "frame-src": [f"{ifo}:{folder}/{ifo[0]}-{ifo}_TEST-*.gwf" for ifo in strains],
        "channel-name": [f"{ifo}:STRAIN" for ifo in strains],
    }


class SimulatedStrain:
    """Gaussian noise from FAKE_START on, and whatever is added at a given SNR."""

    def __init__(self, duration, rate, seed, asd_file=None):
        self.rate, self.duration = rate, duration
        grid = duration * rate // 2 + 1, 1 / duration, 12
        if asd_file:
            self.psd = pycbc.psd.from_txt(str(asd_file), *grid).numpy()
        else:
            self.psd = pycbc.psd.aLIGOZeroDetHighPower(*grid).numpy()
        self.f = np.arange(grid[0]) / duration
        parts = np.random.default_rng(seed).normal(size=(2, grid[0]))
        self.spectrum = (parts[0] + 1j * parts[1]) * np.sqrt(self.psd * duration) / 2

    def add(self, spectrum, after_start, snr):
        band = (self.f >= 20) & (self.psd > 0)
        power = 4 / self.duration * np.sum(abs(spectrum[band]) ** 2 / self.psd[band])
        delay = np.exp(-2j * np.pi * self.f * after_start)
        self.spectrum += snr / np.sqrt(power) * spectrum * delay

    def add_blip(self, after_start, snr, f0=70):
        self.add(np.exp(-(np.log(self.f.clip(1e-3) / f0) ** 2) * 2), after_start, snr)

    def series(self):
        samples = np.fft.irfft(self.spectrum) * self.rate
        return TimeSeries(samples, 1 / self.rate, epoch=FAKE_START)


def read_chunks(folder):
    """Return each chunk's file, in order of time, as nested dicts."""

    def contents(item):
        if isinstance(item, h5py.Dataset):
            return item[()]
        return {name: contents(child) for name, child in item.items()}

    chunks = []
    for path in sorted(Path(folder).glob("*-Live-*.hdf")):
        with h5py.File(path) as file:
            chunks.append(contents(file) | {"path": path})
    return chunks


def all_triggers(chunks, ifo):
    """Return a detector's triggers, with the χ² in the conventions of offline files."""
    groups = [chunk[ifo] for chunk in chunks if len(chunk.get(ifo, {}).get("snr", ()))]
    names = groups[0].keys() - {"gates", "psd", "loudest"}
    triggers = {name: np.concatenate([g[name] for g in groups]) for name in names}
    dof = triggers["chisq_dof"]
    return triggers | {"chisq": triggers["chisq"] * dof, "chisq_dof": dof / 2 + 1}
