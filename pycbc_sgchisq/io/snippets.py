"""Whitened glitches in an HDF5 file, laid out as docs/formats.md describes."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path

import h5py
import numpy as np
from scipy import ndimage, signal

from pycbc_sgchisq.errors import InputError, require_within

MAX_SNIPPET_SAMPLES = 2 * 10**8
#: Seconds of a snippet that are used on each side of its glitch, at least and at most.
SNIPPET_REACH = (1.0, 2.5)


@dataclass(frozen=True)
class Snippet:
    """Whitened data centred on a real glitch. It brings its own noise."""

    #: White, and of unit variance apart from the glitch.
    samples: np.ndarray = field(repr=False, compare=False)
    sample_rate: float
    #: Stands for the samples wherever snippets are compared.
    digest: str


def read_snippets(path: Path) -> list[tuple[Snippet, str, str]]:
    """Return each glitch with its detector and label, which may be empty."""
    try:
        with h5py.File(path) as file:
            strain = file["strain"]
            rate = float(file.attrs["sample_rate"])
            offset = float(file.attrs["glitch_offset"])
            if strain.ndim != 2 or strain.size > MAX_SNIPPET_SAMPLES:
                raise ValueError(
                    f"strain has shape {strain.shape}; expected (glitches, samples) "
                    f"with at most {MAX_SNIPPET_SAMPLES:.0e} values"
                )
            ifos, labels = (_names(file, key, len(strain)) for key in ("ifo", "label"))
            snippets = [_snippet(row.astype(float), rate, offset) for row in strain]
    except (KeyError, OSError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"cannot read whitened glitches {path}: {error}") from None
    return list(zip(snippets, ifos, labels, strict=True))


def _names(file: h5py.File, key: str, count: int) -> list[str]:
    if key not in file:
        return [""] * count
    if file[key].shape != (count,):
        raise ValueError(f"{key} has shape {file[key].shape}; expected ({count},)")
    return list(file[key].asstr("utf-8", "replace")[:])


def _snippet(samples: np.ndarray, rate: float, offset: float) -> Snippet:
    """Flatten a snippet by its own smoothed spectrum, and cut out its middle."""
    require_within("sample_rate", rate, 256, 16384)
    reach = min(offset, len(samples) / rate - offset, SNIPPET_REACH[1])
    if not reach >= SNIPPET_REACH[0]:
        raise ValueError(f"expected {SNIPPET_REACH[0]:g} s on each side of the glitch")
    if not (np.isfinite(samples).all() and samples.any()):
        raise ValueError("a snippet is all zeros, or holds NaN or infinity")
    # Medians, over time and then over frequency, so that the glitch is not flattened.
    grid, power = signal.welch(samples, rate, nperseg=int(rate / 2), average="median")
    power = ndimage.median_filter(power, size=15, mode="nearest")
    # The floor keeps bands that were filtered out from being blown up again.
    power = np.maximum(power, 1e-2 * np.median(power[(grid > 30) & (grid < 120)]))
    frequencies = np.fft.rfftfreq(len(samples), 1 / rate)
    amplitude = np.sqrt(np.interp(frequencies, grid, power) * rate / 2)
    white = np.fft.irfft(np.fft.rfft(samples) / amplitude, len(samples))
    centre, half = int(offset * rate), int(reach * rate)
    digest = hashlib.sha256(samples.tobytes() + repr(offset).encode()).hexdigest()
    return Snippet(white[centre - half : centre + half].copy(), rate, digest)
