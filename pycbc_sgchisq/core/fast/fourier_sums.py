"""Parts of a long inverse Fourier transform, for much less than the whole costs."""

from functools import lru_cache

import numpy as np
from scipy import fft, special

# A Kaiser-Bessel kernel this wide, on a grid twice the window, is good to 1e-7.
_TAPS = 8
_FIRST_TAP = 1 - _TAPS // 2
_SHAPE = 18.6
_BLOCK = 256
RAMP_BLOCK = 64
_POINTS_PER_BATCH = 128


def phasors(turns: np.ndarray) -> np.ndarray:
    """Return exp(2πi turns) in single precision, however many the turns."""
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    result = np.empty(angles.shape, dtype=np.complex64)
    result.real, result.imag = np.cos(angles), np.sin(angles)
    return result


def ramps(steps: np.ndarray, count: int) -> np.ndarray:
    """Return exp(2πi step k) for k below `count`, with a row for each step.

    Two short tables and their products cost much less than the sines would.
    """
    fine = phasors(np.outer(steps, np.arange(RAMP_BLOCK)))
    coarse = phasors(np.outer(steps, np.arange(0, count, RAMP_BLOCK)))
    rows = (coarse[:, :, None] * fine[:, None, :]).reshape(len(steps), -1)
    return np.ascontiguousarray(rows[:, :count])


def sums_at(
    series: np.ndarray, first_bin: int, period: int, indices: np.ndarray
) -> np.ndarray:
    """Return Σ_k series[k] exp(2πi (first_bin + k) index / period) for each index.

    >>> sums_at(np.ones(4, dtype=complex), 0, 4, np.array([0, 1])).real.round(6) + 0
    array([4., 0.])
    """
    whole = len(series) // _BLOCK * _BLOCK
    blocks, rest = series[:whole].reshape(-1, _BLOCK), series[whole:]
    starts = first_bin + np.arange(0, whole + 1, _BLOCK)
    sums = np.empty(len(indices), dtype=complex)
    for first in range(0, len(indices), _POINTS_PER_BATCH):
        batch = slice(first, first + _POINTS_PER_BATCH)
        turns = np.asarray(indices[batch]) / period
        within = phasors(np.outer(np.arange(_BLOCK), turns))
        partial = np.vstack([blocks @ within, rest @ within[: len(rest)]])
        sums[batch] = (partial * phasors(np.outer(starts, turns))).sum(0, dtype=complex)
    return sums


@lru_cache(maxsize=16)
def _kaiser_bessel(stride: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each bin's offset from each tap, in coarse steps, and the kernel there."""
    offsets = np.arange(stride) / stride - (_FIRST_TAP + np.arange(_TAPS))[:, None]
    bump = special.i0(_SHAPE * np.sqrt(1 - (2 * offsets / _TAPS) ** 2))
    return offsets, (bump * np.exp(-_SHAPE)).astype(np.float32)


class Zoom:
    """Samples `start` to `start + length` of an inverse transform of `size` bins.

    The spectrum is smoothed onto a coarse grid, as in a non-uniform FFT. Taking
    every n-th bin instead would fold a long template, or the ringing of lines,
    into the window.
    """

    def __init__(self, size: int, start: int, length: int) -> None:
        least = max(2 * length, _TAPS)
        self.stride = 1
        while size % (2 * self.stride) == 0 and size >= 2 * least * self.stride:
            self.stride *= 2
        if self.stride < _TAPS:
            self.stride = 1  # The plain transform is as fast.
        self.coarse = size // self.stride
        self.samples = np.arange(start, start + length) % self.coarse
        if self.stride == 1:
            return
        offsets, bump = _kaiser_bessel(self.stride)
        centring = phasors(offsets * (start + length // 2) / self.coarse)
        kernel = (bump * centring).T
        # As a real matrix on (re, im) pairs: BLAS is a third faster at this shape.
        pairs = np.stack([kernel, 1j * kernel], axis=1).reshape(-1, _TAPS)
        self.kernel = np.ascontiguousarray(pairs, dtype=np.complex64).view(np.float32)
        from_centre = (np.arange(length) - length // 2) / self.coarse
        root = np.sqrt(_SHAPE**2 - (np.pi * _TAPS * from_centre) ** 2)
        gain = (2 * root * np.exp(_SHAPE - root) / _TAPS).astype(np.float32)
        # The grid starts at the first tap, not at bin 0.
        self.correction = gain * phasors(self.samples * _FIRST_TAP / self.coarse)

    def __call__(self, spectrum: np.ndarray, part: slice | None = None) -> np.ndarray:
        """Transform `spectrum` in its own precision, or only its bins in `part`."""
        first = 0
        if part is not None:
            first, last = part.start // self.stride, -(-part.stop // self.stride)
            spectrum = np.pad(
                spectrum[part],
                (part.start - first * self.stride, last * self.stride - part.stop),
            )
        if self.stride == 1:
            grid = np.zeros(self.coarse, dtype=spectrum.dtype)
            grid[first : first + len(spectrum)] = spectrum
            return fft.ifft(grid, norm="forward", overwrite_x=True)[self.samples]
        blocks = spectrum.view(spectrum.real.dtype).reshape(-1, 2 * self.stride)
        smoothed = (blocks @ self.kernel).view(spectrum.dtype).T
        grid = np.zeros(self.coarse + _TAPS, dtype=spectrum.dtype)
        for shift, row in enumerate(smoothed, first):
            grid[shift : shift + len(row)] += row
        grid[:_TAPS] += grid[self.coarse :]
        series = fft.ifft(grid[: self.coarse], norm="forward", overwrite_x=True)
        return series[self.samples] * self.correction
