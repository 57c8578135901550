"""Running the stock pycbc_inspiral on simulated strain."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.banks import open_bank
from pycbc_sgchisq.study.section import Section
from pycbc_sgchisq.study.simulate.noise import NoiseSource
from pycbc_sgchisq.study.simulate.strain import Stretch
from pycbc_sgchisq.study.simulate.variation import PsdVariation

Options = Mapping[str, Sequence[str]]

PSD_OPTIONS = ("psd-estimation", "psd-model", "psd-file", "asd-file")
_SET_BY_STUDY = re.compile(
    r"output|channel-name|hdf-store|update-progress.*|checkpoint-.*|filter-inj-only"
    r"|(gps|trig)-(start|end)-time|(frame|fake-strain).*|(sgburst-)?injection-f(ile|rame.*)"
)
_FILE_OPTIONS = re.compile(r"(?!.*output).*-(file|cache)")
_EXPRESSIONS = ("chisq-bins", "osg-chisq-region")
_REQUIRED = ("snr-threshold", "chisq-bins")
_SAMPLE_RATES = [str(2**power) for power in range(9, 15)]


@dataclass(frozen=True)
class Search:
    """A bank and the options that it is filtered with."""

    name: str
    options: Options
    #: The input files among the options.
    files: tuple[Path, ...]
    sample_rate: int
    f_low: float
    snr_threshold: float
    #: Seconds at the start and the end of the data that yield no triggers.
    margins: tuple[int, int]
    #: The fewest seconds of data that hold one segment.
    shortest: int
    #: If given, the study computes ``psd_var_val`` and the job does not.
    variation: PsdVariation | None = None

    def bank(self, seconds: int) -> Any:
        """Return the FilterBank, on a grid of `seconds`."""
        return open_bank(
            bank_file=self.options["bank-file"][0],
            approximant=list(self.options.get("approximant", ())) or None,
            low_frequency_cutoff=self.f_low,
            segment_length=seconds,
            sample_rate=self.sample_rate,
        )


def read_search(name: str, section: Section, needs_bank: bool = True) -> Search:
    """Return the search whose pycbc_inspiral options are the keys of `section`."""
    options: dict[str, Sequence[str]] = {"osg-chisq": []}
    files = []
    for key, value in section.values.items():
        if _SET_BY_STUDY.fullmatch(key):
            raise section.error(key, "the study sets this; strain goes under [noise]")
        if _FILE_OPTIONS.fullmatch(key):
            files.append(section.path(key))
            options[key] = [str(files[-1])]
        elif key in _EXPRESSIONS:
            options[key] = [section.text(key).strip('"')]
        else:
            options[key] = _split(value)
    for key in (*_REQUIRED, "bank-file") if needs_bank else _REQUIRED:
        section.text(key)
    pad = section.integer("pad-data", (0, 256))
    length = section.integer("segment-length", (4, 4096))
    start_pad = section.integer("segment-start-pad", (0, length - 1))
    end_pad = section.integer("segment-end-pad", (0, length - start_pad - 1))
    return Search(
        name,
        options,
        tuple(files),
        int(section.choice("sample-rate", _SAMPLE_RATES, None)),
        section.number("low-frequency-cutoff", (5, 200)),
        section.number("snr-threshold", (2, 100)),
        (pad + start_pad, pad + end_pad),
        length + 2 * pad,
    )


def _split(value: str) -> list[str]:
    """Split at spaces, but not inside the quotes that workflow ini files use.

    >>> _split('''"mtotal > 30:A" 'B:else' f('x')''')
    ['mtotal > 30:A', 'B:else', "f('x')"]
    """
    return ["".join(w) for w in re.findall(r""""([^"]*)"|'([^']*)'|(\S+)""", value)]


def prepare(
    search: Search, stretch: Stretch, strain: np.ndarray, folder: Path, output: Path
) -> list[str]:
    """Write a job's inputs into `folder`, and return its command line."""
    ifo = stretch.noise.ifo if re.fullmatch(r"[A-Z]\d", stretch.noise.ifo) else "H1"
    channel, end = f"{ifo}:SIMULATED", stretch.start + stretch.duration
    with h5py.File(folder / "strain.hdf", "w") as store:
        store[f"{channel}/0"] = strain
        store[f"{channel}/segments/start"] = [stretch.start]
        store[f"{channel}/segments/end"] = [end]
    pad = int(float(search.options["pad-data"][0]))
    ours: dict[str, object] = {
        "hdf-store": folder / "strain.hdf",
        "channel-name": channel,
        "gps-start-time": stretch.start + pad,
        "gps-end-time": end - pad,
        "output": output,
    }
    if not any(key in search.options for key in PSD_OPTIONS):
        write_psd(folder / "psd.txt", stretch.noise, search.sample_rate)
        ours["psd-file"] = folder / "psd.txt"
    command = [executable("pycbc_inspiral")]
    for key, words in search.options.items():
        if not (search.variation and key.startswith("psdvar-")):
            command += [f"--{key}", *words]
    for key, value in ours.items():
        command += [f"--{key}", str(value)]
    return command


def write_psd(path: Path, noise: NoiseSource, sample_rate: int) -> None:
    """Write a noise's PSD as ``--psd-file`` takes it."""
    frequencies = np.arange(1, sample_rate * 8 + 2) / 16
    np.savetxt(path, np.c_[frequencies, noise.psd(frequencies)])


def progress_options(path: Path) -> list[str]:
    """Return the options that make a job tell `share_done` how far it is."""
    return ["--update-progress", "0.01", "--update-progress-file", str(path)]


def share_done(path: Path) -> float:
    """Return the share of its work that a job has done, or 0 if it has not said."""
    try:
        return float(path.read_text())
    except (OSError, ValueError):
        return 0.0


def environment() -> dict[str, str]:
    """Return a job's environment: one thread, unless the user has said otherwise.

    PyCBC's wheels bring their own OpenMP, which ``--processing-scheme`` does not
    limit. Its threads spin, so two jobs side by side would run ten times slower.
    """
    return {"OMP_NUM_THREADS": "1", **os.environ}


def executable(name: str) -> str:
    """Prefer the programs of our own environment: they have the plugin."""
    found = shutil.which(name, path=Path(sys.executable).parent) or shutil.which(name)
    if not found:
        raise InputError(f"cannot find {name}, beside Python or on the PATH")
    return found


def output_of(program: str, words: Sequence[str], scratch: Path) -> Path:
    """Run a program that takes ``--output-file``, and return that file."""
    output = scratch / "output.hdf"
    done = subprocess.run(
        [executable(program), *words, "--output-file", output],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=environment(),
        text=True,
        errors="replace",
    )
    if done.returncode:
        raise InputError(failure(done.returncode, done.stdout, program))
    return output


def failure(status: int, output: str, program: str = "pycbc_inspiral") -> str:
    """Return one line that says why a program stopped."""
    last_line = output.strip().rpartition("\n")[2] or "no message"
    return f"{program} stopped with status {status}: {last_line[-400:]}"


def read_gates(path: Path) -> np.ndarray:
    """Return a row for each gate of a trigger file: its GPS start and end."""
    gates = [np.zeros((0, 2))]
    with h5py.File(path) as file:
        (detector,) = file.values()
        for group in detector.get("gating", {}).values():
            time, reach = group["time"][:], group["width"][:] + group["pad"][:]
            gates.append(np.c_[time - reach, time + reach])
    return np.concatenate(gates)


def read_job_columns(path: Path) -> dict[str, np.ndarray]:
    """Return the columns of a trigger file; there are none if it has no triggers."""
    with h5py.File(path) as file:
        (detector,) = file.values()
        return {k: v[:] for k, v in detector.items() if isinstance(v, h5py.Dataset)}
