"""Where a filter, and not the detector, has made a PSD small.

Anti-alias, high-pass and notch filters take out signals and glitches along with the
noise. Their models are not filtered, so 1/S would put nearly all of a model there.
"""

import numpy as np

# A stop band falls below the first share of the level; it ends at the second.
_DEPTH = 1e-2
_EDGE = 0.1
# The detector's floor is read over three octaves from here, in Hz.
_FLOOR_FROM = 50.0
# Noise rises toward low frequencies, so a high-pass may stay above that floor. It
# shows as a fall by this much from the noise's wall to the cutoff.
_FALL_FROM_WALL = 1e-3
_WALL_BELOW = 40.0
_WALL_CELL = 1.15


def find_stop_bands(psd: np.ndarray, delta_f: float, band: slice) -> list[slice]:
    """Return the runs of bins in `band` that a filter has emptied.

    >>> find_stop_bands(np.r_[np.ones(900), np.full(100, 1e-6)], 1, slice(20, 999))
    [slice(900, 999, None)]
    """
    runs = _below_wall(psd, delta_f, band)
    first = runs[0].stop if runs else band.start
    lowest = max(band.start, min(_FLOOR_FROM / delta_f, band.stop / 4))
    bins = np.geomspace(lowest, min(8 * lowest, band.stop - 1), 256).astype(int)
    floor = _level(psd[bins], 1 / 3)
    rest = psd[first : band.stop]
    if rest.min() >= _DEPTH * floor:
        return runs
    quiet = rest < _EDGE * floor
    ends = np.flatnonzero(np.diff(quiet, prepend=False, append=False)).reshape(-1, 2)
    deep = np.flatnonzero((rest > 0) & (rest < _DEPTH * floor))
    ends = ends[np.diff(np.searchsorted(deep, ends))[:, 0] > 0]
    return runs + [slice(first + low, first + high) for low, high in ends.tolist()]


def _below_wall(psd: np.ndarray, delta_f: float, band: slice) -> list[slice]:
    """Return the stop band of a high-pass filter that reaches above the cutoff."""
    wall, low = 0.0, band.start
    while (high := int(low * _WALL_CELL) + 1) < min(_WALL_BELOW / delta_f, band.stop):
        wall, low = max(wall, _level(psd[low:high], 0.5)), high
    at_cutoff = _level(psd[band.start : int(band.start * 1.05) + 1], 0.5)
    if not 0 < at_cutoff < _FALL_FROM_WALL * wall:
        return []
    return [slice(band.start, band.start + int(np.argmax(psd[band] >= _EDGE * wall)))]


def _level(values: np.ndarray, share: float) -> float:
    """Return a quantile of the positive, finite values, or 0 if there are none."""
    values = values[(values > 0) & (values < np.inf)]
    rank = int(share * len(values))
    return float(np.partition(values, rank)[rank]) if len(values) else 0.0
