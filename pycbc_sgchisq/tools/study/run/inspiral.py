"""Running the stock pycbc_inspiral on simulated strain."""

import os
import re
import shutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.tools.study.section import Section
from pycbc_sgchisq.tools.study.simulate.strain import Stretch

Options = Mapping[str, Sequence[str]]

_PSD_OPTIONS = ("psd-estimation", "psd-model", "psd-file", "asd-file")
_SET_BY_STUDY = re.compile(
    r"output|channel-name|hdf-store|update-progress.*|checkpoint-.*|filter-inj-only"
    r"|(gps|trig)-(start|end)-time|(frame|fake-strain).*|(sgburst-)?injection-f(ile|rame.*)"
)
_FILE_OPTIONS = re.compile(r"(?!.*output).*-(file|cache)")
_EXPRESSIONS = ("chisq-bins", "osg-chisq-region")
_REQUIRED = ("bank-file", "snr-threshold", "chisq-bins")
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


def read_search(name: str, section: Section) -> Search:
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
    for key in _REQUIRED:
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
    if not any(key in search.options for key in _PSD_OPTIONS):
        frequencies = np.arange(1, search.sample_rate * 8 + 2) / 16
        np.savetxt(
            folder / "psd.txt", np.c_[frequencies, stretch.noise.psd(frequencies)]
        )
        ours["psd-file"] = folder / "psd.txt"
    command = [_executable()]
    for key, words in search.options.items():
        command += [f"--{key}", *words]
    for key, value in ours.items():
        command += [f"--{key}", str(value)]
    return command


def environment() -> dict[str, str]:
    """Return a job's environment: one thread, unless the user has said otherwise.

    PyCBC's wheels bring their own OpenMP, which ``--processing-scheme`` does not
    limit. Its threads spin, so two jobs side by side would run ten times slower.
    """
    return {"OMP_NUM_THREADS": "1", **os.environ}


def _executable() -> str:
    """Prefer the pycbc_inspiral of our own environment: it has the plugin."""
    beside = str(Path(sys.executable).parent)
    found = shutil.which("pycbc_inspiral", path=beside) or shutil.which(
        "pycbc_inspiral"
    )
    if not found:
        raise InputError("cannot find pycbc_inspiral, beside Python or on the PATH")
    return found


def failure(status: int, output: str) -> str:
    """Return one line that says why pycbc_inspiral stopped."""
    last_line = output.strip().rpartition("\n")[2] or "no message"
    return f"pycbc_inspiral stopped with status {status}: {last_line[-400:]}"


def read_job_columns(path: Path) -> dict[str, np.ndarray]:
    """Return the columns of a trigger file; there are none if it has no triggers."""
    with h5py.File(path) as file:
        (detector,) = file.values()
        return {k: v[:] for k, v in detector.items() if isinstance(v, h5py.Dataset)}
