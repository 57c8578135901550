"""The few shapes that stand for a family file's glitches, and their weights."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.signal.windows import tukey

from pycbc_sgchisq.core.evidence.amplitude import AmplitudePrior
from pycbc_sgchisq.core.glitches.settings import Settings
from pycbc_sgchisq.core.subspace.noise import grid_size

# A shape stands for its neighbours by this power of their match.
_CLOSENESS = 32
# Shapes are faded out in time where that costs none of them more than this mismatch.
_FADING_LOSS = 1e-6
_FADED_SHARE = 0.25
_REFERENCE_CUTOFF = 20.0


@dataclass(frozen=True, eq=False)
class Shapes:
    """Short, unwhitened glitches about t = 0, and the prior over them."""

    #: Each one's row in `Settings.prior_glitches`.
    rows: np.ndarray
    #: They add up to 1.
    weights: np.ndarray
    #: Time series like a basis's vectors, with t = 0 at the middle sample.
    vectors: np.ndarray
    amplitude: AmplitudePrior


@lru_cache(maxsize=16)
def shapes_of(settings: Settings, rate: float, f_low: float) -> Shapes:
    """Return the shapes for vectors at `rate` and a filter that starts at `f_low`."""
    rows, weights, amplitude = _prior(settings)
    glitches = settings.prior_glitches
    size = grid_size(int(2 * glitches.half_duration * rate))
    spectra = glitches.spectra(size, rate, f_low)[rows]
    return Shapes(
        rows, weights, _faded(spectra, reference_weights(size, rate, f_low)), amplitude
    )


def reference_weights(size: int, rate: float, f_low: float) -> np.ndarray:
    """Return 1/S for a smooth curve like LIGO's in O3, from 0 Hz to `rate`.

    Shapes are chosen under this and not under the data's PSD, so that every
    segment, job and detector has the same ones.
    """
    f = np.maximum(np.arange(size) * rate / size, 1)
    return (f >= f_low) / (1 + (31 / f) ** 8 + (60 / f) ** 3 + (f / 500) ** 2)


@lru_cache(maxsize=4)
def _prior(settings: Settings) -> tuple[np.ndarray, np.ndarray, AmplitudePrior]:
    glitches, keys = settings.prior_glitches, settings.evidence
    rows = np.flatnonzero(keys.weights)
    weights = keys.weights[rows]
    if len(rows) > keys.shapes:
        size = grid_size(int(2 * glitches.half_duration * glitches.rate))
        grid = size, glitches.rate, _REFERENCE_CUTOFF
        # Every other frequency is enough for matches at no lag.
        whitening = np.sqrt(reference_weights(*grid)[::2])
        whitened = glitches.spectra(*grid)[rows, ::2] * whitening
        chosen, weights = _representatives(whitened, weights, keys.shapes)
        rows = rows[chosen]
    amplitude = AmplitudePrior(keys.min_snr, keys.snr_index)
    return rows, (weights / weights.sum()).astype(np.float32), amplitude


def _representatives(
    whitened: np.ndarray, weights: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows that cover most weight, and that of their nearest glitches."""
    norms = np.linalg.norm(whitened, axis=1, keepdims=True)
    unit = whitened / np.where(norms > 0, norms, 1)
    matches = abs(unit.conj() @ unit.T)
    closeness = matches.clip(0.1) ** _CLOSENESS
    covered, gains = np.zeros(len(unit)), closeness @ weights
    chosen: list[int] = []
    while len(chosen) < count:
        # Rounded, so that no library's last digit breaks a tie. A gain only falls,
        # so just the best one needs bringing up to date.
        best = int(np.argmax(gains.round(10)))
        gain = (closeness[best] - covered).clip(0) @ weights
        if gain < gains[best] - 1e-12:
            gains[best] = gain
        else:
            chosen.append(best)
            covered, gains[best] = np.maximum(covered, closeness[best]), -1
    rows = np.sort(chosen)
    shares = np.bincount(matches[rows].round(10).argmax(axis=0), weights, count)
    return rows[shares > 0], shares[shares > 0]


def _faded(spectra: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the shapes as time series, no longer than they need to be."""
    size = spectra.shape[1]
    series = fft.fftshift(fft.ifft(spectra), axes=1)
    # The floor passes over shapes that are all but out of the band.
    power = np.square(abs(spectra), dtype=float)
    allowed = 2 * _FADING_LOSS * (power @ weights + 1e-4 * power.sum(axis=1))
    length = 64
    while length < size:
        fade = np.pad(tukey(length, _FADED_SHARE, sym=False), (size - length) // 2)
        lost = np.square(abs(fft.fft(series * (1 - fade).astype("f4")))) @ weights
        if (lost <= allowed).all():
            series = (series * fade)[:, (size - length) // 2 : (size + length) // 2]
            break
        length *= 2
    return series.astype(np.complex64)
