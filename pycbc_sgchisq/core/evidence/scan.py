"""B for any stretch of a segment, from a scan that all templates share."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from pycbc_sgchisq.core.evidence.filter_bank import OVERSAMPLING, FilterBank
from pycbc_sgchisq.core.evidence.prior import shapes_of
from pycbc_sgchisq.core.glitches.settings import Settings
from pycbc_sgchisq.core.subspace import lags
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.core.subspace.segment import Segment
from pycbc_sgchisq.core.subspace.template import Template

# A glitch can trigger a template between these shares of its SNR², give or take.
_WINDOW_SHARES = (0.02, 0.99)
_WINDOW_MARGIN = 0.1

#: Seconds from the trigger to the start and to the end of the integral.
Window = tuple[float, float]


def evidence_window(template: Template, noise: NoiseWeights) -> Window:
    """Return the times, about a trigger, at which a glitch could have caused it."""
    if not 0 < template.norm_squared(noise) < math.inf:
        return math.nan, math.nan
    return lags.time_span(template, noise, _WINDOW_SHARES, _WINDOW_MARGIN)


def span_of(index: int, window: Window, noise: NoiseWeights) -> tuple[float, float]:
    """Return the window of a trigger at this sample, from the segment's start."""
    trigger = int(index) * noise.duration / noise.samples
    return trigger + window[0], trigger + window[1]


@dataclass(frozen=True)
class BestGlitch:
    """The one shape and time that fit the data best."""

    #: Its row in `Settings.prior_glitches`.
    row: int
    #: In seconds from the segment's start.
    time: float
    snr: complex


class GlitchScan:
    """The integrand of B along one segment, made piece by piece as it is needed."""

    def __init__(self, settings: Settings, segment: Segment) -> None:
        self.segment, noise = segment, segment.noise
        self._shapes = shapes_of(settings, noise.rate, noise.f_low)
        self._bank = FilterBank(self._shapes, noise)
        self._weights = self._shapes.weights[self._bank.in_band]
        self._weights /= self._weights.sum()
        self._rate = OVERSAMPLING * noise.rate
        self._piece = OVERSAMPLING * self._bank.piece
        # In one array: many small ones that stay would fragment the job's heap.
        pieces = -(-noise.size // self._bank.piece)
        self._logs = np.empty((pieces, self._piece), dtype=np.float32)
        self._made = [False] * pieces

    def log_evidence(self, indices: np.ndarray, window: Window) -> np.ndarray:
        """Return ln B for triggers at these samples of the data."""
        spans = (span_of(index, window, self.segment.noise) for index in indices)
        return np.array([self.evidence(*span)[0] for span in spans])

    def evidence(self, start: float, end: float) -> tuple[float, int]:
        """Return ln B between these times, and the sample at which it peaks.

        It is NaN where the data are not finite, or no shape lies in the band. The
        integral ends where the segment does.
        """
        if not (math.isfinite(start + end) and len(self._weights)):
            return math.nan, 0
        first = max(round(start * self._rate), 0)
        stop = min(round(end * self._rate), OVERSAMPLING * self.segment.noise.size)
        if first >= stop:
            return math.nan, 0
        pieces = range(first // self._piece, -(-stop // self._piece))
        logs = self._integrand(pieces)[first % self._piece :][: stop - first]
        top = logs[peak := int(logs.argmax())]
        total = np.exp(np.maximum(logs - top, -50)).sum()
        return float(top + np.log(total)) - math.log(self._rate), first + peak

    def time(self, sample: int) -> float:
        """Return a sample's seconds from the segment's start."""
        return sample / self._rate

    def best_at(self, sample: int) -> tuple[BestGlitch, np.ndarray]:
        """Return the glitch of highest SNR at a sample, and its shape's vector."""
        piece, within = divmod(sample, self._piece)
        ((_, (parts,)),) = self._snrs([piece])
        real, imaginary = parts[:, within % OVERSAMPLING, :, within // OVERSAMPLING]
        best = np.hypot(real, imaginary).argmax()
        shape, snr = self._bank.in_band[best], complex(real[best], imaginary[best])
        glitch = BestGlitch(int(self._shapes.rows[shape]), self.time(sample), snr)
        return glitch, self._shapes.vectors[shape]

    def _integrand(self, numbers: range) -> np.ndarray:
        """Return its logarithm throughout these pieces."""
        for made, snrs in self._snrs([n for n in numbers if not self._made[n]]):
            with np.errstate(over="ignore"):
                squares = np.square(snrs, out=snrs)[:, 0]
                squares += snrs[:, 1]
            logs = self._shapes.amplitude.log_sum(self._weights, squares)
            self._logs[made] = logs.swapaxes(1, 2).reshape(len(made), -1)
            for number in made:
                self._made[number] = True
        return self._logs[numbers.start : numbers.stop].ravel()

    def _snrs(self, numbers: Iterable[int]) -> Iterator[tuple[list[int], np.ndarray]]:
        """Yield those of these pieces that share a transform, and z in them."""
        bank = self._bank
        count = bank.length // bank.piece
        for block, group in groupby(numbers, lambda number: number // count):
            pieces = list(group)
            data = self.segment.stretch(block * bank.length - bank.reach, bank.size)
            yield pieces, bank.snrs(data, [number % count for number in pieces])
