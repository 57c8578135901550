"""f(z): one shape's likelihood ratio, averaged over its phase and its SNR A."""

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

# Below this z², f is read from a table and fits single precision.
_LOUD = 128
_STEPS = 256
# The integrand is a unit Gaussian about z, so this far is far enough.
_REACH = 8
_NODES = 48


class AmplitudePrior:
    """p(A) ∝ A^-`index` above `min_snr`."""

    def __init__(self, min_snr: float, index: float) -> None:
        z = np.sinh(np.arange(0, 22, 0.04))
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        low, high = np.maximum(z - _REACH, min_snr), np.maximum(z, min_snr) + _REACH
        half = (high - low)[:, None] / 2
        snrs, at = low[:, None] + half * (nodes + 1), z[:, None]
        density = (index - 1) / min_snr * (snrs / min_snr) ** -index
        terms = density * np.exp(-((snrs - at) ** 2) / 2) * special.i0e(snrs * at)
        self._beyond_peak = CubicSpline(np.arcsinh(z), np.log(terms * half @ weights))
        self._table = np.exp(self.log_f((np.arange(_LOUD * _STEPS) + 0.5) / _STEPS))
        self._table = self._table.astype(np.float32)

    def log_f(self, squares: np.ndarray) -> np.ndarray:
        """Return ln f for these z²."""
        return squares / 2 + self._beyond_peak(np.arcsinh(np.sqrt(squares)))

    def log_sum(self, weights: np.ndarray, squares: np.ndarray) -> np.ndarray:
        """Return ln Σ_k w_k f(z_k) from z², with k on the last axis but one.

        It is NaN where z is that.
        """
        with np.errstate(invalid="ignore", over="ignore"):
            places = (squares * _STEPS).astype(np.intp)
            sums = np.log(weights @ self._table.take(places, mode="clip"))
            if not squares.max() < _LOUD:
                loud = ~(squares.max(axis=-2) < _LOUD)
                terms = self.log_f(np.moveaxis(squares, -2, 0)[:, loud].astype(float))
                top = terms.max(axis=0)
                sums[loud] = top + np.log(weights @ np.exp((terms - top).clip(-50)))
        return sums
