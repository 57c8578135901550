"""A band-limited series between its samples, without a transform for each offset."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import as_strided

#: Each result takes so many samples of each series, and so many of them lie before it.
TAPS, BEFORE = 9, 4


def interpolated(on: np.ndarray, halfway: np.ndarray, fraction: float) -> np.ndarray:
    """Return a series at `fraction` of a sample after `on[BEFORE:]`.

    The series holds 0 to 1 cycle a sample, and `halfway` is the same half a sample
    later. The result is shorter by `TAPS` - 1. Each frequency is right to 1e-7.
    """
    pair = np.array([on, halfway])
    shape = 2, TAPS, len(on) - TAPS + 1
    shifted = as_strided(pair, shape, (*pair.strides, pair.itemsize))
    return _kernel(fraction) @ shifted.reshape(2 * TAPS, -1)


@lru_cache(maxsize=64)
def _kernel(fraction: float) -> np.ndarray:
    """Return the samples' weights that best give each frequency's phase."""
    times = (np.arange(TAPS) - BEFORE + np.array([[0], [0.5]])).ravel() - fraction
    # Chebyshev nodes, so that the band's edges fit as well as its middle.
    cycles = (1 + np.cos(np.linspace(0, np.pi, 64))) / 2
    phases = np.exp(2j * np.pi * np.outer(cycles, times))
    return np.linalg.lstsq(phases, np.ones(64), rcond=None)[0].astype(np.complex64)
