"""The evidences as plain double-precision sums, apart from the package."""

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


def log_box(energy, dof):
    """ln ∫ du u^(N/2) exp(e (1 - u) / 2), by the midpoint rule in ln u."""
    step = 0.005
    logs = -np.arange(step / 2, 25, step)
    terms = (dof / 2 + 1) * logs + energy * (1 - np.exp(logs)) / 2
    return special.logsumexp(terms) + np.log(step)


def spectrogram(space, data):
    """Return the whitened energy at each 8 Hz below 384, and each 1/16 s."""
    duration, low = round(1 / space.delta_f), space.f < 512
    times = np.arange(512 * duration) / 512
    spectrum = np.zeros(len(times), complex)
    spectrum[space.bins[low]] = space.whitened(data)[low]
    series = np.fft.ifft(spectrum) * np.sqrt(len(times))
    tones = np.exp(-2j * np.pi * np.outer(np.arange(0, 384, 8), times))
    cells = []
    for middle in np.arange(16 * duration + 1) / 16:
        turns = (times + 1 / 1024 - middle) * 8
        near = abs(turns) < 0.5
        windowed = series[near] * np.cos(np.pi * turns[near])
        cells.append(abs(tones[:, near] @ windowed) ** 2 / 64)
    cells = np.transpose(cells)
    return cells / np.maximum(np.median(cells, axis=1, keepdims=True) / np.log(2), 1)


def log_burst_evidence(space, data, start, end):
    """Return ln X, for boxes centred within half a second of this span."""
    cells, rows = spectrogram(space, data), np.arange(0, 384, 8)
    shares = np.array([np.sum((space.f >= f - 4) & (space.f < f + 4)) for f in rows])
    shares = shares * space.delta_f / 8
    bands = [
        (rows >= low * 2**first) & (rows < low * 2**last)
        for low in (16, 24)
        for last in range(5)
        for first in range(last)
    ]
    boxes = [
        (band, length, dof)
        for band in bands
        for length in (2, 4, 8, 16)
        if (dof := round(shares[band].sum() * length)) >= 20
    ]
    logs = [
        log_box(cells[band, middle - length // 2 : middle + length // 2].sum(), dof)
        for middle in range(round(16 * start) - 8, round(16 * end) + 9)
        for band, length, dof in boxes
    ]
    return special.logsumexp(logs) - np.log(16 * len(boxes))
