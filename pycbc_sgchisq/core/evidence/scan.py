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
                values[row] = top + np.log(np.exp(np.maximum(logs - top, -50)).sum())
        return values - math.log(self._rate)

    def best_glitch(self, index: int, window: Window) -> BestGlitch | None:
        """Return the glitch of highest SNR in a trigger's window, if it has any."""
        numbers, part = self._covering(index, window)
        if not (numbers and len(self._weights)):
            return None
        parts = np.concatenate([snrs for _, snrs in self._snrs(numbers)])
        snrs = (parts[:, 0] + 1j * parts[:, 1]).transpose(2, 0, 3, 1)
        snrs = snrs.reshape(len(snrs), -1)[:, part]
        shape, sample = np.unravel_index(abs(snrs).argmax(), snrs.shape)
        time = (numbers.start * self._piece + part.start + sample) / self._rate
        row = self._shapes.rows[self._bank.in_band[shape]]
        return BestGlitch(int(row), float(time), complex(snrs[shape, sample]))

    def _covering(self, index: int, window: Window) -> tuple[range, slice]:
        """Return the pieces that hold a window, and its samples within them."""
        if not math.isfinite(sum(window)):
            return range(0), slice(0)
        noise = self.segment.noise
        trigger = index * noise.duration / noise.samples
        first = max(round((trigger + window[0]) * self._rate), 0)
        stop = min(round((trigger + window[1]) * self._rate), OVERSAMPLING * noise.size)
        numbers = range(first // self._piece, -(-stop // self._piece) * (first < stop))
        origin = numbers.start * self._piece
        return numbers, slice(first - origin, stop - origin)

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
