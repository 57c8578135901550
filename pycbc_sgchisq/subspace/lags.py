"""Where each glitch must lie to give a trigger at t = 0."""

import numpy as np
from scipy import fft

from pycbc_sgchisq.glitches import paper_grid
from pycbc_sgchisq.glitches.mixture import Mixture
from pycbc_sgchisq.glitches.sine_gaussian import SineGaussians
from pycbc_sgchisq.subspace.fourier_sums import Zoom
from pycbc_sgchisq.subspace.noise import Noise, grid_size
from pycbc_sgchisq.subspace.template import Template

# No glitch is placed earlier than this many seconds before the template's end.
MAX_LAG = 16.0

# Peaks are sought between the times at which the template has these shares of SNR².
_SEARCHED_SHARES = (0.002, 0.99)
_SEARCH_MARGIN = 0.25
_FAINTEST_IN_BAND = 1e-6
_ROWS_PER_BATCH = 64


def longest_lag(noise: Noise) -> float:
    """Return the longest lag that is served, in seconds."""
    return min(MAX_LAG, 0.75 * noise.duration)


def newtonian_times(
    glitches: Mixture, masses: tuple[float, float], noise: Noise, corrected: bool
) -> np.ndarray:
    """Return the paper's -t_d, with its 1/Q² term if `corrected`."""
    families = [f for f in glitches.families if isinstance(f, SineGaussians)]
    f0 = np.concatenate([family.f0 for family in families])
    q = np.concatenate([family.q for family in families])
    lags = paper_grid.chirp_time(f0, paper_grid.chirp_mass(*masses))
    if corrected:
        lags *= paper_grid.lag_correction(q, noise.slope(f0))
    return -lags


def measured_times(
    glitches: Mixture, template: Template, noise: Noise
) -> tuple[np.ndarray, np.ndarray]:
    """Return the time at which each glitch matches the template best, and that match.

    The match is 0 for a glitch outside the band or earlier than is served.
    """
    first, last = np.rint(np.array(searched_times(template, noise)) * noise.rate)
    margin = int(np.ceil(glitches.half_duration * noise.rate))
    start, searched = int(first) - margin, int(last - first) + 1
    size = grid_size(max(searched, 2 * margin) + 2 * margin)
    window = Zoom(noise.size, start, searched + 2 * margin)(
        template.overwhitened(noise)
    )
    overwhitened = fft.fft(window, size) / np.float32(
        np.sqrt(template.norm_squared(noise))
    )
    spectra = glitches.spectra(size, noise.rate, noise.f_low)

    places, matches = np.zeros((2, len(spectra)))
    for row in range(0, len(spectra), _ROWS_PER_BATCH):
        batch = slice(row, row + _ROWS_PER_BATCH)
        series = fft.ifft(spectra[batch].conj() * overwhitened, overwrite_x=True)
        places[batch], peaks = _peaks(abs(series[:, margin : margin + searched]))
        matches[batch] = peaks * inverse_norms(spectra[batch], noise)
    return (first + places) / noise.rate, np.minimum(matches, 1)


def searched_times(template: Template, noise: Noise) -> tuple[float, float]:
    """Return the span around the trigger in which the template has its power."""
    (early, late), _ = template.track(template.quantiles(noise, _SEARCHED_SHARES))
    # Times are known modulo the duration, and ripples can put `early` just last.
    length = (late - early + _SEARCH_MARGIN) % noise.duration
    return late - min(length, longest_lag(noise)), late + _SEARCH_MARGIN


def inverse_norms(spectra: np.ndarray, noise: Noise) -> np.ndarray:
    """Return 1/‖s‖ for each row, or 0 where next to none of it is in the band."""
    power = np.square(abs(spectra))
    norms = (power @ noise.grid_weights(spectra.shape[1])).astype(float)
    in_band = norms > np.maximum(_FAINTEST_IN_BAND * power.mean(axis=1), 1e-18)
    return np.where(in_band, norms, np.inf) ** -0.5


def _peaks(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's peak by a parabola; its height is 0 if it is at an edge."""
    top = series.argmax(axis=1)
    inside = (top > 0) & (top < series.shape[1] - 1)
    near = np.clip(top[:, None] + [-1, 0, 1], 0, series.shape[1] - 1)
    before, at, after = np.take_along_axis(series, near, axis=1).astype(float).T
    shift = (after - before) / np.maximum(2 * (2 * at - before - after), 1e-300)
    return top + shift, np.where(inside, at + (after - before) * shift / 4, 0)
