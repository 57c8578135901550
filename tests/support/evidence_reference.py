"""The glitch evidence as a plain double-precision sum, apart from the package."""

import numpy as np
from scipy import special


def log_f(z, min_snr=4.5, index=3):
    """ln ∫ dA p(A) exp(-A²/2) I₀(A z), by the midpoint rule."""
    step = 0.01
    grid = np.append(np.linspace(0, 12, 300), np.geomspace(12.1, z.max() + 13, 100))
    snrs = np.maximum(grid - 9, min_snr)[:, None] + np.arange(step / 2, 18, step)
    at = grid[:, None]
    density = (index - 1) * min_snr ** (index - 1) * snrs**-index
    terms = density * np.exp(-((snrs - at) ** 2) / 2) * special.i0e(snrs * at)
    return z**2 / 2 + np.interp(z, grid, np.log(terms.sum(axis=1) * step))


def log_evidence(space, shapes, weights, data, times, step, **amplitudes):
    """Return ln B over `times`, `step` apart. `shapes` are spectra at `space.f`."""
    whitened = shapes * space.whitening
    whitened /= np.linalg.norm(whitened, axis=1, keepdims=True)
    delays = np.exp(2j * np.pi * np.outer(space.f, times))
    z = abs((whitened.conj() * space.whitened(data)) @ delays)
    shares = np.asarray(weights, dtype=float)[:, None] / np.sum(weights)
    return special.logsumexp(log_f(z, **amplitudes), b=shares * step)
