"""B for any stretch of a segment, from a scan that all templates share."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from pycbc_sgchisq.core.evidence.prior import Shapes, shapes_of
from pycbc_sgchisq.core.glitches.settings import Settings
from pycbc_sgchisq.core.subspace import lags
from pycbc_sgchisq.core.subspace.fourier_sums import ramps
from pycbc_sgchisq.core.subspace.noise import Noise, grid_size
from pycbc_sgchisq.core.subspace.segment import Segment
from pycbc_sgchisq.core.subspace.template import Template
from pycbc_sgchisq.core.subspace.unit_glitches import inverse_norms

#: Samples of the integrand for each sample of the shapes.
OVERSAMPLING = 2

# A glitch can trigger a template between these shares of its SNR², give or take.
_WINDOW_SHARES = (0.02, 0.99)
_WINDOW_MARGIN = 0.1

#: Seconds from the trigger to the start and to the end of the integral.
Window = tuple[float, float]


def evidence_window(template: Template, noise: Noise) -> Window:
    """Return the times, about a trigger, at which a glitch could have caused it."""
    if not 0 < template.norm_squared(noise) < math.inf:
        return math.nan, math.nan
    return lags.time_span(template, noise, _WINDOW_SHARES, _WINDOW_MARGIN)


@dataclass(frozen=True)
class BestGlitch:
    """The one shape and time that fit the data best."""

    #: Its row in `Settings.prior_glitches`.
    row: int
    #: In seconds from the segment's start.
    time: float
    snr: complex


class GlitchScan:
    """The integrand of B along one segment, made block by block as it is needed."""

    def __init__(self, settings: Settings, segment: Segment) -> None:
        self.segment, noise = segment, segment.noise
        self._shapes = shapes_of(settings, noise.rate, noise.f_low)
        self._reach = self._shapes.vectors.shape[1] // 2
        spectra = _conjugate_spectra(self._shapes)
        scales = inverse_norms(spectra, noise).astype(np.float32)
        self._in_band = np.flatnonzero(scales)
        # One short transform for each offset between samples is faster than a long one.
        size = spectra.shape[1]
        offsets = ramps(np.arange(OVERSAMPLING) / (OVERSAMPLING * size), size)
        filters = (spectra * (scales[:, None] / size))[self._in_band]
        self._filters = filters[:, None] * offsets
        self._weights = self._shapes.weights[self._in_band]
        self._weights /= self._weights.sum()
        self._rate = OVERSAMPLING * noise.rate
        self._block = OVERSAMPLING * (size - 2 * self._reach)
        # In one piece: many small arrays that stay would fragment the job's heap.
        blocks = -(-OVERSAMPLING * noise.size // self._block)
        self._logs = np.empty((blocks, self._block), dtype=np.float32)
        self._made = [False] * blocks

    def log_evidence(self, indices: np.ndarray, window: Window) -> np.ndarray:
        """Return ln B for triggers at these samples.

        It is NaN where the data are not finite, or no shape lies in the band. A
        window ends where the segment does.
        """
        values = np.full(len(indices), np.nan)
        for row, index in enumerate(indices.tolist() if len(self._weights) else []):
            numbers, part = self._covering(index, window)
            if numbers:
                logs = self._integrand(numbers)[part]
                top = logs.max()
                values[row] = top + np.log(np.exp((logs - top).clip(-50)).sum())
        return values - np.log(self._rate)

    def best_glitch(self, index: int, window: Window) -> BestGlitch | None:
        """Return the glitch of highest SNR in a trigger's window, if it has any."""
        numbers, part = self._covering(index, window)
        if not (numbers and len(self._weights)):
            return None
        snrs = np.concatenate([self._snrs(number) for number in numbers], axis=2)
        snrs = snrs.transpose(0, 2, 1).reshape(len(snrs), -1)[:, part]
        shape, sample = np.unravel_index(abs(snrs).argmax(), snrs.shape)
        time = (numbers.start * self._block + part.start + sample) / self._rate
        row = self._shapes.rows[self._in_band[shape]]
        return BestGlitch(int(row), float(time), complex(snrs[shape, sample]))

    def _covering(self, index: int, window: Window) -> tuple[range, slice]:
        """Return the blocks that hold a window, and its samples within them."""
        if not math.isfinite(sum(window)):
            return range(0), slice(0)
        noise = self.segment.noise
        trigger = index * noise.duration / noise.samples
        first = max(round((trigger + window[0]) * self._rate), 0)
        stop = min(round((trigger + window[1]) * self._rate), OVERSAMPLING * noise.size)
        numbers = range(first // self._block, -(-stop // self._block) * (first < stop))
        origin = numbers.start * self._block
        return numbers, slice(first - origin, stop - origin)

    def _integrand(self, numbers: range) -> np.ndarray:
        """Return its logarithm throughout these blocks."""
        for number in numbers:
            if not self._made[number]:
                squares = np.abs(self._snrs(number)).reshape(len(self._weights), -1)
                with np.errstate(over="ignore"):
                    squares *= squares
                logs = self._shapes.amplitude.log_sum(self._weights, squares)
                self._logs[number] = logs.reshape(OVERSAMPLING, -1).T.ravel()
                self._made[number] = True
        return self._logs[numbers.start : numbers.stop].ravel()

    def _snrs(self, number: int) -> np.ndarray:
        """Return z in one block, by shape, offset and sample."""
        length = self._block // OVERSAMPLING
        start, size = number * length - self._reach, self._filters.shape[2]
        (data,) = self.segment.windows(np.zeros(1, dtype=int), start, size)
        products = self._filters * fft.fft(data)
        return fft.ifft(products, norm="forward", overwrite_x=True)[..., :length]


@lru_cache(maxsize=16)
def _conjugate_spectra(shapes: Shapes) -> np.ndarray:
    """Return them on a grid of twice their length, where their norms are exact."""
    size = grid_size(max(2 * shapes.vectors.shape[1], 1024))
    return fft.fft(shapes.vectors, size).conj()
