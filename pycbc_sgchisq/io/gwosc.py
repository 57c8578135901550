"""Strain in the HDF5 layout of the Gravitational Wave Open Science Center."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from pycbc_sgchisq.errors import InputError

_STRAIN = "strain/Strain"


@dataclass(frozen=True)
class GwoscFile:
    """What one file covers."""

    path: str | Path
    detector: str
    start: float
    end: float
    rate: int


def describe_gwosc(path: str | Path) -> GwoscFile | None:
    """Return what a file covers, or None if it is not in GWOSC's layout."""
    try:
        if not h5py.is_hdf5(path):
            return None
        with h5py.File(path, "r") as file:
            if _STRAIN not in file:
                return None
            strain = file[_STRAIN]
            start = float(strain.attrs["Xstart"])
            rate = round(1 / float(strain.attrs["Xspacing"]))
            detector = file["meta/Detector"].asstr()[()]
            return GwoscFile(path, detector, start, start + len(strain) / rate, rate)
    except (OSError, KeyError, TypeError, ValueError, ArithmeticError) as error:
        raise InputError(f"cannot read the strain file {path}: {error}") from None


def read_gwosc(
    files: Iterable[GwoscFile], detector: str, start: int, end: int
) -> np.ndarray:
    """Return every sample from `start` to `end`, or raise and name the first gap.

    The files may come in any order and overlap. Other detectors' are passed over.
    """
    files = list(files)
    own = [file for file in files if file.detector == detector]
    if not own:
        held = ", ".join(sorted({file.detector for file in files}))
        raise InputError(f"the files hold strain of {held}, not of {detector}")
    needed = f"GPS {start} to {end} is needed, pads included"
    used = [file for file in own if file.start < end and start < file.end]
    first, last = min(f.start for f in own), max(f.end for f in own)
    if not used or start < first or last < end:
        raise InputError(f"{needed}, but the files span {first:.0f} to {last:.0f}")
    rate, *others = sorted({file.rate for file in used})
    if others:
        raise InputError(f"the files mix sample rates, {rate} and {others[0]} Hz")

    samples = np.full((end - start) * rate, np.nan)
    for file in used:
        low, high = max(start, file.start), min(end, file.end)
        target = samples[round((low - start) * rate) : round((high - start) * rate)]
        offset = round((low - file.start) * rate)
        with h5py.File(file.path, "r") as opened:
            part = opened[_STRAIN][offset : offset + len(target)]
        np.copyto(target, part, where=np.isfinite(part))

    # GWOSC writes NaN where a detector was not observing.
    if (missing := np.isnan(samples)).any():
        opens = int(missing.argmax())
        closes = opens + (int(missing[opens:].argmin()) or len(missing) - opens)
        raise InputError(
            f"{needed}, but there is no data from {start + opens / rate:.14g} to "
            f"{start + closes / rate:.14g}"
        )
    return samples
