"""X: the evidence for a burst of any shape, from the power in boxes of a spectrogram.

A burst divides the noise's variance in one box by u, which is uniform between 0 and 1.
For a box of N degrees of freedom that holds the whitened energy e:

    f(e) = ∫ du u^(N/2) exp(e (1 - u) / 2)        X = ∫ dt (the mean of f over boxes)
"""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, special

from pycbc_sgchisq.core.subspace.segment import Segment

#: A cell of the spectrogram holds one degree of freedom. In seconds, and in Hz.
CELL_DURATION, CELL_WIDTH = 1 / 16, 8

# A band is whole octaves on one of two ladders. They end below the violin modes.
_LADDERS = ((16, 32, 64, 128, 256), (24, 48, 96, 192, 384))
_BANDS = [pair for edges in _LADDERS for pair in itertools.combinations(edges, 2)]
_ROWS = np.arange(max(max(_BANDS)) // CELL_WIDTH) * CELL_WIDTH
_IN_BAND = np.array([(low <= _ROWS) & (high > _ROWS) for low, high in _BANDS], "f4")
# In cells. Longer boxes would too often hold both a merger and a glitch beside it.
_LENGTHS = (2, 4, 8, 16)
# A smaller box holds little more than one blip, and B weighs those better.
_FEWEST_DOF = 20

# ln f - e/2 is read from a table of so many steps in each unit of ln e.
_TABLE_STEPS, _TABLE_END = 64, 32
_MEDIAN_SAMPLES = 1024


@dataclass(frozen=True)
class Box:
    """A stretch of time and a band."""

    #: Of its middle, in seconds from the segment's start.
    time: float
    duration: float
    low: float
    high: float


class BurstScan:
    """The integrand of X along one segment, with one value for each cell's time."""

    def __init__(self, segment: Segment) -> None:
        cells, dofs = _spectrogram(segment)
        self._boxes: list[tuple[int, int, int]] = []
        margin, count = max(_LENGTHS) // 2, cells.shape[1]
        energies = np.pad(_IN_BAND @ cells, ((0, 0), (margin, margin)), "symmetric")
        logs, band_dofs = [], _IN_BAND @ dofs
        for length in _LENGTHS:
            # Each length doubles the last. A running sum would round off quiet boxes.
            energies = energies[:, : -length // 2] + energies[:, length // 2 :]
            centred = energies[:, margin - length // 2 :][:, :count]
            box_dofs = np.rint(band_dofs * length).astype(int)
            if len(kept := np.flatnonzero(box_dofs >= _FEWEST_DOF)):
                self._boxes += [(length, *_BANDS[int(band)]) for band in kept]
                logs.append(_log_f(centred[kept], tuple(box_dofs[kept].tolist())))
        # With no box in the band, no burst can be there.
        terms = np.concatenate(logs or [np.full((1, count), -np.inf)])
        self._best = terms.argmax(axis=0).astype(np.uint8)
        top = terms.max(axis=0)
        with np.errstate(invalid="ignore"):
            terms -= top
        shares = np.exp(terms.clip(-50, out=terms), out=terms).mean(axis=0)
        self._logs = top + np.log(shares * CELL_DURATION)

    def evidence(self, start: float, end: float) -> tuple[float, int]:
        """Return ln X about this span of time, and the cell at which it peaks.

        It is NaN where the data are not finite, or no box lies in the band.
        """
        if not math.isfinite(start + end):
            return math.nan, 0
        # A glitch just outside the span must get a box of its own. Otherwise a long
        # box that also holds the merger would be the best.
        reach = max(_LENGTHS) // 2
        first = max(int(start / CELL_DURATION + 0.5) - reach, 0)
        logs = self._logs[first : max(int(end / CELL_DURATION + 1.5) + reach, 0)]
        if not len(logs):
            return math.nan, 0
        return float(np.logaddexp.reduce(logs)), first + int(logs.argmax())

    def box(self, cell: int) -> Box:
        """Return the likeliest of the boxes that are centred on a cell's start."""
        length, low, high = self._boxes[self._best[cell]]
        time, half = (cell - 0.5) * CELL_DURATION, CELL_WIDTH / 2
        return Box(time, length * CELL_DURATION, low - half, high - half)


def _spectrogram(segment: Segment) -> tuple[np.ndarray, np.ndarray]:
    """Return the whitened energy by row and time, and each row's share in the band."""
    noise = segment.noise
    weights, white = noise.weights[: noise.size], segment.spectrum(noise.size)
    counted = weights > 0
    white /= np.sqrt(weights, where=counted, out=np.ones_like(weights))
    series = fft.ifft(white, norm="ortho", overwrite_x=True)

    # The squares of sine windows add up to 1, so the cells share out all the energy.
    hop = round(noise.rate * CELL_DURATION)
    window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype(np.float32)
    frames = sliding_window_view(np.pad(series, hop), 2 * hop)[::hop] * window
    spectra = fft.fft(frames, norm="ortho", overwrite_x=True)[:, : len(_ROWS)]
    with np.errstate(over="ignore"):
        cells = np.square(abs(spectra)).T

    # A line that the PSD understates is steady, and so is no burst.
    sample = cells[:, :: -(-cells.shape[1] // _MEDIAN_SAMPLES)]
    cells /= np.maximum(np.median(sample, axis=1, keepdims=True) / math.log(2), 1)

    edges = (np.append(_ROWS, _ROWS[-1] + CELL_WIDTH) - CELL_WIDTH / 2) * noise.duration
    bins = edges.clip(0).astype(int)
    shares = [np.count_nonzero(counted[a:b]) for a, b in itertools.pairwise(bins)]
    return cells, np.array(shares) / np.maximum(np.diff(bins), 1)


def _log_f(energies: np.ndarray, dofs: tuple[int, ...]) -> np.ndarray:
    """Return ln f, for a row of energies in each box."""
    values, slopes = _tables(dofs)
    energies = np.maximum(energies, 1)
    places = np.log(energies) * _TABLE_STEPS
    whole = np.floor(places)
    with np.errstate(invalid="ignore"):
        steps = whole.astype(np.intp).clip(0, values.shape[1] - 1)
        steps += values.shape[1] * np.arange(len(dofs))[:, None]
        return energies / 2 + values.take(steps) + (places - whole) * slopes.take(steps)


@lru_cache(maxsize=16)
def _tables(dofs: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return ln f - e/2, which is an incomplete gamma function, and its steps."""
    half, order = np.meshgrid(
        np.exp(np.arange(_TABLE_END * _TABLE_STEPS + 1) / _TABLE_STEPS) / 2,
        np.array(dofs) / 2 + 1,
    )
    values = special.gammaln(order) - order * np.log(half)
    low = half < order  # There the incomplete gamma function can underflow.
    values[~low] += np.log(special.gammainc(order[~low], half[~low]))
    half, order = half[low], order[low]
    values[low] = np.log(special.hyp1f1(1, order + 1, half) / order) - half
    return values[:, :-1].astype(np.float32), np.diff(values).astype(np.float32)
