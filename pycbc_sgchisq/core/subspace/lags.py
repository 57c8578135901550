"""Where each glitch must lie to give a trigger at t = 0."""

import numpy as np
from scipy import fft

from pycbc_sgchisq.core.glitches import paper_grid
from pycbc_sgchisq.core.glitches.mixture import Mixture
from pycbc_sgchisq.core.glitches.sine_gaussian import SineGaussians
from pycbc_sgchisq.core.subspace.fourier_sums import Zoom
from pycbc_sgchisq.core.subspace.noise import Noise, grid_size
from pycbc_sgchisq.core.subspace.template import Template

# No glitch is placed earlier than this many seconds before the template's end.
MAX_LAG = 16.0

# Peaks are sought between the times at which the template has these shares of SNR².
_SEARCHED_SHARES = (0.002, 0.99)
_SEARCH_MARGIN = 0.25
_SPAN_POINTS = 16
_RIPPLE = 0.25
_FAINTEST_IN_BAND = 1e-6
_ROWS_PER_BATCH = 64
# A blip matches a long chirp almost equally over many times its own duration. Noise
# then decides where it triggers, and no vector placed at the best time will catch it.
_RESOLVED_CELLS = 2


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
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the time at which each glitch matches best, that match, and a certainty.

    The match is 0 for a glitch outside the band or earlier than is served. The
    certainty is 1 unless the glitch matches about as well at many other times.
    """
    first, last = np.rint(np.array(searched_times(template, noise)) * noise.rate)
    margin = int(np.ceil(glitches.half_duration * noise.rate))
    start, searched = int(first) - margin, int(last - first) + 1
    size = grid_size(max(searched, 2 * margin) + 2 * margin)
    zoom = Zoom(noise.size, start, searched + 2 * margin)
    overwhitened = fft.fft(zoom(template.overwhitened(noise)), size)
    overwhitened /= np.sqrt(template.norm_squared(noise))
    spectra = glitches.spectra(size, noise.rate, noise.f_low)

    places, matches, cells = np.zeros((3, len(spectra)))
    for row in range(0, len(spectra), _ROWS_PER_BATCH):
        batch = slice(row, row + _ROWS_PER_BATCH)
        scales = inverse_norms(spectra[batch], noise).astype(np.float32)
        unit = spectra[batch].conj() * scales[:, None]
        series = fft.ifft(unit * overwhitened, overwrite_x=True)
        heights = abs(series[:, margin : margin + searched])
        places[batch], matches[batch] = _peaks(heights)
        cells[batch] = _peak_widths(heights) * _bandwidths(unit, noise)
    certainty = (_RESOLVED_CELLS / np.maximum(cells, _RESOLVED_CELLS)) ** 2
    return (first + places) / noise.rate, np.minimum(matches, 1), certainty


def searched_times(template: Template, noise: Noise) -> tuple[float, float]:
    """Return the span around the trigger in which the template has its power."""
    return time_span(template, noise, _SEARCHED_SHARES, _SEARCH_MARGIN)


def time_span(
    template: Template, noise: Noise, shares: tuple[float, float], margin: float
) -> tuple[float, float]:
    """Return when the template has these shares of its SNR², widened by `margin`.

    A plain chirp passes the first share first and the last one last. But the ends of
    a spectrum may belong to an abrupt start or stop, or to another mode, so the span
    holds the times of the shares between them too.
    """
    levels = np.linspace(*shares, _SPAN_POINTS)
    times, _ = template.track(template.quantiles(noise, levels))
    # Times are known modulo the duration. Long chirps are folded in the lower half.
    upper = times[_SPAN_POINTS // 2 :]
    half = noise.duration / 2
    after = (upper - upper[:, None] + half) % noise.duration - half
    central = abs(after).sum(axis=1).argmin()
    late = upper[after[central].argmax()]
    # Ripples can put an early time just last.
    length = ((late - times + max(margin, _RIPPLE)) % noise.duration).max()
    length += margin - max(margin, _RIPPLE)
    return late - min(length, longest_lag(noise)), late + margin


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


def _peak_widths(series: np.ndarray) -> np.ndarray:
    """Return over how many samples each row stays within about 15% of its peak."""
    relative = series / np.maximum(series.max(axis=1, keepdims=True), 1e-30)
    np.maximum(relative, 0.01, out=relative)  # Subnormal numbers are slow.
    for _ in range(3):
        relative *= relative
    return relative.sum(axis=1)


def _bandwidths(unit: np.ndarray, noise: Noise) -> np.ndarray:
    """Return each whitened row's bandwidth in cycles a sample: 1 over its duration."""
    size = unit.shape[1]
    shares = np.square(abs(unit)) * noise.grid_weights(size)
    return 1 / np.maximum(size * np.square(shares, dtype=float).sum(axis=1), 1)
