"""A mixture's glitches on one grid, scaled to unit norm under one PSD."""

from collections.abc import Callable
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from pycbc_sgchisq.core.glitches.mixture import Mixture
from pycbc_sgchisq.core.subspace.noise import NoiseWeights

_FAINTEST_IN_BAND = 1e-6
# The share of a glitch's power that may lie beyond either end of its band.
_TAIL = 1e-10
_CELLS = 128

Result = TypeVar("Result")
_results: WeakKeyDictionary[NoiseWeights, WeakKeyDictionary[Mixture, dict[Any, Any]]]
_results = WeakKeyDictionary()


def cached_per_psd(
    make: Callable[[Mixture, int, NoiseWeights], Result],
    glitches: Mixture,
    size: int,
    noise: NoiseWeights,
) -> Result:
    """Return `make`'s result, which is kept as long as the glitches and the PSD are."""
    kept = _results.setdefault(noise, WeakKeyDictionary()).setdefault(glitches, {})
    if (make, size) not in kept:
        kept[make, size] = make(glitches, size, noise)
    return kept[make, size]


def inverse_norms(spectra: np.ndarray, noise: NoiseWeights) -> np.ndarray:
    """Return 1/‖s‖ for each row, or 0 where next to none of it is in the band."""
    power = np.square(abs(spectra))
    norms = (power @ noise.grid_weights(spectra.shape[1])).astype(float)
    in_band = norms > np.maximum(_FAINTEST_IN_BAND * power.mean(axis=1), 1e-18)
    return np.where(in_band, norms, np.inf) ** -0.5


class UnitGlitches:
    """Unit spectra at `size` frequencies, and the bins in which each has its power."""

    def __init__(self, glitches: Mixture, size: int, noise: NoiseWeights) -> None:
        spectra = glitches.spectra(size, noise.rate, noise.f_low)
        scales = inverse_norms(spectra, noise).astype(np.float32)
        self.in_band = scales > 0
        self.spectra = spectra * scales[:, None]

        edges = np.unique(np.arange(_CELLS + 1) * size // _CELLS)
        cells = np.add.reduceat(np.square(abs(self.spectra)), edges[:-1], axis=1)
        # By the largest weight, so that a tail is negligible whitened or not.
        cells *= noise.grid_weights(size).max()
        below, above = (np.cumsum([cells, cells[:, ::-1]], axis=2) <= _TAIL).sum(axis=2)
        #: Each row's first bin, and the one after its last.
        self.lows, self.highs = edges[below], edges[-1 - above]
