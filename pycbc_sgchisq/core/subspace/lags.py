"""Where each glitch must lie to give a trigger at t = 0."""

import numpy as np
from scipy import fft

from pycbc_sgchisq.core.fast.fourier_sums import Zoom
from pycbc_sgchisq.core.fast.glitch_filters import GlitchFilters
from pycbc_sgchisq.core.glitches import paper_grid
from pycbc_sgchisq.core.glitches.mixture import Mixture
from pycbc_sgchisq.core.glitches.sine_gaussian import SineGaussians
from pycbc_sgchisq.core.subspace.noise import NoiseWeights, grid_size
from pycbc_sgchisq.core.subspace.template import Template
from pycbc_sgchisq.core.subspace.unit_glitches import cached_per_psd

# No glitch is placed earlier than this many seconds before the template's end.
MAX_LAG = 16.0

# Peaks are sought between the times at which the template has these shares of SNR².
_SEARCHED_SHARES = (0.002, 0.99)
_SEARCH_MARGIN = 0.25
_SPAN_POINTS = 16
_RIPPLE = 0.25
# The merger's time is read at these shares. An unshifted template may miss 0 by this
# many Newtonian lags, and by so many seconds for each solar mass.
_LATE_SHARES = np.linspace(0.85, 0.99, 7)
_NEWTONIAN_ERROR = 4
_MERGER_ERROR = 6e-4
# A blip matches a long chirp almost equally over many times its own duration. Noise
# then decides where it triggers, and no vector placed at the best time will catch it.
_RESOLVED_CELLS = 2


def longest_lag(noise: NoiseWeights) -> float:
    """Return the longest lag that is served, in seconds."""
    return min(MAX_LAG, 0.75 * noise.duration)


def newtonian_times(
    glitches: Mixture,
    template: Template,
    masses: tuple[float, float],
    noise: NoiseWeights,
    corrected: bool,
) -> tuple[np.ndarray, float]:
    """Return the paper's t_d, with its 1/Q² term if `corrected`, and the merger."""
    families = [f for f in glitches.families if isinstance(f, SineGaussians)]
    f0 = np.concatenate([family.f0 for family in families])
    q = np.concatenate([family.q for family in families])
    lags = paper_grid.chirp_time(f0, paper_grid.chirp_mass(*masses))
    if corrected:
        lags *= paper_grid.lag_correction(q, noise.slope(f0))
    return lags, _merger_time(template, masses, noise)


def _merger_time(
    template: Template, masses: tuple[float, float], noise: NoiseWeights
) -> float:
    """Return 0, as the paper assumes, unless the template is plainly shifted."""
    frequencies = template.quantiles(noise, _LATE_SHARES)
    lags = paper_grid.chirp_time(frequencies, paper_grid.chirp_mass(*masses))
    offsets = template.track(frequencies)[0] + lags
    offset = offsets[_central(offsets, noise.duration)]
    doubt = _NEWTONIAN_ERROR * np.median(lags) + _MERGER_ERROR * sum(masses)
    return float(offset) if abs(offset) > doubt else 0.0


def _central(times: np.ndarray, period: float) -> int:
    """Return the index of the median of times that are known modulo `period`."""
    return int(abs(_wrapped(times - times[:, None], period)).sum(axis=1).argmin())


def _wrapped(times: np.ndarray, period: float) -> np.ndarray:
    return (times + period / 2) % period - period / 2


def measured_times(
    glitches: Mixture, template: Template, noise: NoiseWeights
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return when each glitch matches best, that match, and its peak's sharpness.

    The match is 0 for a glitch outside the band or earlier than is served. The
    sharpness is 1 unless the glitch matches about as well at many other times.
    """
    span = time_span(template, noise, _SEARCHED_SHARES, _SEARCH_MARGIN)
    first, last = np.rint(np.array(span) * noise.rate)
    margin = int(np.ceil(glitches.half_duration * noise.rate))
    start, searched = int(first) - margin, int(last - first) + 1
    size = grid_size(max(searched, 2 * margin) + 2 * margin)
    zoom = Zoom(noise.size, start, searched + 2 * margin)
    # Some glitches lie mostly below the cutoff. In single precision, the rounding
    # there would move their peaks, and with them the point where a basis is trimmed.
    window = zoom(template.overwhitened(noise).astype(complex))
    window /= np.sqrt(template.norm_squared(noise))
    overwhitened = fft.fft(window, size).astype(np.complex64)
    filters = cached_per_psd(GlitchFilters, glitches, size, noise)
    places, matches, widths = filters.peaks(
        overwhitened, slice(margin, margin + searched)
    )
    cells = widths * filters.bandwidths
    sharpness = (_RESOLVED_CELLS / np.maximum(cells, _RESOLVED_CELLS)) ** 2
    return (start + places) / noise.rate, np.minimum(matches, 1), sharpness


def time_span(
    template: Template, noise: NoiseWeights, shares: tuple[float, float], margin: float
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
    central = upper[_central(upper, noise.duration)]
    late = upper[_wrapped(upper - central, noise.duration).argmax()]
    # Ripples can put an early time just last.
    length = ((late - times + max(margin, _RIPPLE)) % noise.duration).max()
    length += margin - max(margin, _RIPPLE)
    return late - min(length, longest_lag(noise)), late + margin
