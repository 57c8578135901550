"""Whether data and a PSD can belong together.

A PSD that is far too large hides every glitch, and nothing else would show it.
"""

from itertools import pairwise

import numpy as np
from scipy import fft, signal

from pycbc_sgchisq.errors import InputError

# Noiseless data may have any SNR that a user could mean. A slip of units gives a
# factor of 1e11 or more.
_POSSIBLE_SNRS = (1e-6, 1e12)
# The factors, in power, by which noise may differ from its PSD.
_REFUSED_BEYOND, _NOTED_BEYOND = 25, 1.8
# Noise is measured in tiles of this many seconds, in these bands of Hz.
_TILE = 0.5
_BAND_EDGES = (30, 60, 120, 240, 400)
# Transients with no noise leave the usual tile under this share of the mean one.
_NOISELESS_SHARE = 1e-5
_TOO_QUIET = (
    "give a PSD, not an ASD, and scale both or neither by DYN_RANGE_FAC (the PSD by "
    "its square)"
)
_TOO_LOUD = (
    "the data must not be whitened; scale both or neither by DYN_RANGE_FAC (the PSD "
    "by its square)"
)


def check_scales(
    spectrum: np.ndarray, psd: np.ndarray, delta_f: float, f_low: float
) -> list[str]:
    """Raise if the data cannot have this PSD. Return a warning if it fits badly."""
    counted = _counted(psd, delta_f, f_low)
    with np.errstate(over="ignore"):
        snr = np.sqrt(4 * delta_f * np.sum(abs(spectrum[counted]) ** 2 / psd[counted]))
    if snr and not _POSSIBLE_SNRS[0] < snr < _POSSIBLE_SNRS[1]:
        raise InputError(
            f"the data and the PSD do not match, as all the data have an SNR of "
            f"{snr:.2g}: {_TOO_QUIET if snr < 1 else _TOO_LOUD}"
        )
    levels = noise_levels(spectrum, psd, delta_f, f_low)
    if not levels:
        return []
    # A PSD may be poor in one band, but a wrong scale shows in all.
    lowest, highest = min(levels.values()), max(levels.values())
    if highest < 1 / _REFUSED_BEYOND or lowest > _REFUSED_BEYOND:
        level = float(np.median(list(levels.values())))
        raise InputError(
            f"the data and the PSD do not match, as the noise has {level:.2g} times "
            f"the PSD's power: {_TOO_QUIET if level < 1 else _TOO_LOUD}"
        )
    (low, high), level = max(levels.items(), key=lambda item: abs(np.log(item[1])))
    if 1 / _NOTED_BEYOND < level < _NOTED_BEYOND:
        return []
    return [
        f"From {low:g} to {high:g} Hz the noise has {level:.2g} times the PSD's power, "
        "so SNRs, χ² values and evidences are off"
    ]


def noise_levels(
    spectrum: np.ndarray, psd: np.ndarray, delta_f: float, f_low: float
) -> dict[tuple[int, int], float]:
    """Return the noise's power over the PSD in each band, or nothing if it has none.

    Medians over tiles of time and frequency pass over glitches, signals and lines.
    """
    counted, levels = _counted(psd, delta_f, f_low), {}
    for edges in pairwise(_BAND_EDGES):
        band = slice(*(int(edge / delta_f) for edge in edges))
        if band.stop >= len(psd) or not counted[band].all() or 8 * _TILE * delta_f > 1:
            continue
        # A PSD's lines and ripples spread a transient over seconds. A smooth PSD
        # does not, but it leaves the data's lines in. Each can only add power.
        smooth, exact = (
            _tile_powers(spectrum[band], density, delta_f)
            for density in (_smoothed(psd[band]), psd[band])
        )
        if (
            np.quantile(np.median(smooth, axis=0), 0.25)
            <= _NOISELESS_SHARE * smooth.mean()
        ):
            return {}
        # The median of an exponential variable is ln 2 of its mean.
        levels[edges] = float(min(np.median(smooth), np.median(exact)) / np.log(2))
    return levels


def _counted(psd: np.ndarray, delta_f: float, f_low: float) -> np.ndarray:
    counted = (psd > 0) & (psd < np.inf)
    counted[: max(int(f_low / delta_f), 1)] = counted[-1] = False
    return counted


def _smoothed(psd: np.ndarray) -> np.ndarray:
    cells = np.array_split(np.arange(len(psd)), 6)
    points = [(cell.mean(), np.log(np.median(psd[cell]))) for cell in cells]
    return np.exp(np.interp(np.arange(len(psd)), *np.transpose(points)))


def _tile_powers(spectrum: np.ndarray, psd: np.ndarray, delta_f: float) -> np.ndarray:
    """Return a whitened spectrogram, whose mean is 1 in noise of this PSD."""
    series = fft.ifft(spectrum * np.sqrt(2 * delta_f / psd), norm="ortho")
    window = signal.windows.blackmanharris(int(len(psd) * delta_f * _TILE), sym=False)
    rows = series[: len(series) // len(window) * len(window)].reshape(-1, len(window))
    return abs(fft.fft(rows * window).T) ** 2 / np.sum(window**2)
