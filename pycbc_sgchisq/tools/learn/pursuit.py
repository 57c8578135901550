"""Denoise a glitch by matching pursuit: take wavelets that stand out of the noise.

Wavelets are defined in strain and whitened to meet the data, so the result is free of
the noise colouring without noisy data ever being multiplied by the amplitude spectrum.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, optimize

from pycbc_sgchisq.core.glitches.learned import (
    MAX_WAVELETS,
    wavelet_shapes,
    wavelet_sum,
    wavelet_width,
)
from pycbc_sgchisq.core.glitches.log_normal import log_normal

#: Seconds of data for one glitch, and how far from their middle it may reach.
DURATION = 4
REACH = 1.0
#: Gaussian noise alone passes this about once in a hundred glitches.
WAVELET_SNR = 5.5

_NEGLIGIBLE_POWER = 2e-3
_MOST_WITH_NEIGHBOURS = 3 * MAX_WAVELETS
_GBW_LIMITS = (0.3, 3000.0)
_GBW_STEPS = 9
_WIDEST = 0.25
# A wavelet that lies mostly below the band would be a guess at what was not seen.
_LEAST_IN_BAND = 0.1
# Keeps near copies of a wavelet from cancelling with huge amplitudes.
_RIDGE = 1e-3
_HEADROOM = 1.2


@dataclass(frozen=True, eq=False)
class Recording:
    """Whitened data around one glitch, in the band, with the glitch near t = 0."""

    frequencies: np.ndarray
    #: Scaled so that the sum of |spectrum|² over a signal is its SNR².
    spectrum: np.ndarray
    #: 1/√PSD on any scale: what the strain was multiplied by.
    whitening: np.ndarray

    @cached_property
    def edges(self) -> np.ndarray:
        """The lowest and highest frequency with noise, and so with signal."""
        return self.frequencies[self.whitening > 0][[0, -1]]


def band_frequencies(f_low: float, f_high: float) -> np.ndarray:
    """Return the frequencies of a recording."""
    return np.arange(np.ceil(f_low * DURATION), np.ceil(f_high * DURATION)) / DURATION


def fit_wavelets(recording: Recording) -> np.ndarray | None:
    """Return the glitch's wavelets, aligned and scaled, or None if none stands out.

    Neighbours beyond `REACH` are fitted too, and then dropped. Left in the data, a
    loud one would be learned through the tails of long wavelets.
    """
    grid = _Grid(recording)
    places, own = np.zeros((0, 3)), np.zeros(0, dtype=bool)
    residual, power = recording.spectrum, 0.0
    while own.sum() < MAX_WAVELETS and len(places) < _MOST_WITH_NEIGHBOURS:
        place, gain = _refined(grid.best(residual), residual, recording)
        if gain < max(WAVELET_SNR**2, _NEGLIGIBLE_POWER * power):
            break
        places = np.vstack([places, place])
        own = abs(places[:, 0]) <= REACH
        amplitudes, parts = _joint_fit(places, recording)
        residual = recording.spectrum - parts.sum(axis=0)
        power = float(np.linalg.norm(parts[own].sum(axis=0)) ** 2)
    if not own.any():
        return None
    sizes, phases = abs(amplitudes[own]), np.angle(amplitudes[own])
    wavelets = np.column_stack([places[own], sizes / sizes.max(), phases])
    return _aligned(wavelets, recording)


def _f0_limits(recording: Recording) -> tuple[float, float]:
    return max(recording.edges[0] / 2, 1), recording.edges[1] / _HEADROOM


def _allowed(f0: np.ndarray, gbw: np.ndarray, recording: Recording) -> np.ndarray:
    low, high = _f0_limits(recording)
    edge = np.log(np.maximum(recording.edges[0] / f0, 1))
    return (
        (low <= f0)
        & (f0 <= high)
        & (_GBW_LIMITS[0] <= gbw)
        & (gbw <= _GBW_LIMITS[1])
        & (wavelet_width(f0, gbw) <= _WIDEST)
        & (gbw * edge**2 <= -np.log(_LEAST_IN_BAND))
    )


class _Grid:
    """Whitened unit wavelets that cover the band, to start each search from."""

    def __init__(self, recording: Recording) -> None:
        low, high = np.log(_f0_limits(recording))
        f0, gbw = np.array(
            [
                (np.exp(log_f0), gbw)
                for gbw in np.geomspace(*_GBW_LIMITS, _GBW_STEPS)
                for log_f0 in np.arange(low + 0.01, high, min(1.2 * gbw**-0.5, 0.5))
            ]
        ).T
        rows = log_normal(recording.frequencies, f0, gbw) * recording.whitening
        norms = np.linalg.norm(rows, axis=1)
        kept = _allowed(f0, gbw, recording) & (norms > 1e-6 * norms.max())
        self.f0, self.gbw = f0[kept], gbw[kept]
        rows = rows[kept] / norms[kept, None]
        self.rows = np.where(rows > 1e-9, rows, 0).astype(np.float32)
        self.size = fft.next_fast_len(len(recording.frequencies))
        self.times = fft.fftfreq(self.size) * DURATION

    def best(self, residual: np.ndarray) -> np.ndarray:
        """Return the time, f0 and gbw with the highest SNR."""
        series = fft.ifft(self.rows * residual.astype(np.complex64), self.size)
        snrs = abs(series)
        row, column = np.unravel_index(snrs.argmax(), snrs.shape)
        return np.array([self.times[column], self.f0[row], self.gbw[row]])


def _unit_rows(
    places: np.ndarray, recording: Recording
) -> tuple[np.ndarray, np.ndarray]:
    rows = wavelet_shapes(recording.frequencies, places) * recording.whitening
    norms = np.maximum(np.linalg.norm(rows, axis=1), 1e-300)
    return rows / norms[:, None], norms


def _refined(
    start: np.ndarray, residual: np.ndarray, recording: Recording
) -> tuple[np.ndarray, float]:
    """Return the best wavelet near `start`, and its SNR²."""
    time, f0, gbw = start
    time_step = max(wavelet_width(f0, gbw) / 4, 0.5 / recording.frequencies[-1])

    def moved(steps: np.ndarray) -> np.ndarray:
        factors = np.exp(steps[1:] * [min(gbw**-0.5, 0.5) / 2, 0.5])
        return np.array([time + steps[0] * time_step, *(start[1:] * factors)])

    def loss(steps: np.ndarray) -> float:
        place = moved(steps)
        if not _allowed(place[1], place[2], recording):
            return 0.0
        rows, _ = _unit_rows(place[None], recording)
        return -float(abs(np.vdot(rows[0], residual)) ** 2)

    simplex = np.vstack([np.zeros(3), np.eye(3)])
    found = optimize.minimize(
        loss,
        simplex[0],
        method="Nelder-Mead",
        options={"initial_simplex": simplex, "xatol": 0.1, "fatol": 0.1, "maxfev": 150},
    )
    return moved(found.x), -found.fun


def _joint_fit(
    places: np.ndarray, recording: Recording
) -> tuple[np.ndarray, np.ndarray]:
    """Return the wavelets' complex amplitudes in strain, and their whitened spectra."""
    rows, norms = _unit_rows(places, recording)
    gram = rows.conj() @ rows.T + _RIDGE * np.eye(len(rows))
    amplitudes = np.linalg.solve(gram, rows.conj() @ recording.spectrum)
    return amplitudes / norms, amplitudes[:, None] * rows


def _aligned(wavelets: np.ndarray, recording: Recording) -> np.ndarray:
    """Move the peak of the whitened envelope to t = 0."""
    whitened = wavelet_sum(recording.frequencies, wavelets) * recording.whitening
    envelope = abs(fft.ifft(whitened, fft.next_fast_len(8 * len(whitened))))
    wavelets[:, 0] -= fft.fftfreq(len(envelope))[envelope.argmax()] * DURATION
    return wavelets
