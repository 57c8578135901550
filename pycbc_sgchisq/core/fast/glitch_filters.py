"""The peak of each glitch's matched filter against a template.

A transform for each glitch would be most of the cost of a basis. But a narrow glitch
needs only a short one, and broad glitches are sums of a few shapes.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, special

from pycbc_sgchisq.core.glitches.mixture import Mixture
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.core.subspace.unit_glitches import UnitGlitches

# A series that fills this share of its band is interpolated to 1e-6 by this kernel.
_BAND_SHARE = 0.75
_HALF_TAPS = 17
_KAISER_SHAPE = 12.5
_SHORTEST_STRIDE = 4
_LONGEST_STRIDE = 32
# The share of a glitch's power that its group's shapes may miss.
_MISSED_POWER = 1e-11
_ROWS_PER_GROUP = 160
_ROWS_PER_BATCH = 32
# Broad filters are first computed at this stride. They are then computed in full
# where they reach this share of their highest |z|², with a margin of so many strides.
_COARSE_STRIDE = 16
_NEAR_PEAK = 0.1
_MARGIN = 4
_NEIGHBOURS = np.array([-1, 0, 1])


class Peaks(NamedTuple):
    """The peak of |z| for each glitch."""

    #: In samples, by a parabola.
    places: np.ndarray
    #: 0 if the peak is at an end of the searched samples.
    heights: np.ndarray
    #: Over how many samples |z| stays within about 15% of its peak.
    widths: np.ndarray


class GlitchFilters:
    """A mixture's matched filters, on a grid of `size` frequencies."""

    def __init__(self, glitches: Mixture, size: int, noise: NoiseWeights) -> None:
        unit = UnitGlitches(glitches, size, noise)
        shares = np.square(abs(unit.spectra))
        shares *= noise.grid_weights(size)
        #: Each whitened glitch's, in cycles a sample: 1 over its duration.
        self.bandwidths = 1 / np.maximum(
            size * np.einsum("ij,ij->i", shares, shares), 1
        )

        lows, highs = unit.lows, unit.highs
        room = _BAND_SHARE * size / np.maximum(highs - lows, 1)
        longest = min(_LONGEST_STRIDE, size & -size)
        strides = 2 ** np.log2(room.clip(1, longest)).astype(int) * unit.in_band
        self._groups: list[tuple[np.ndarray, _Narrow | _Broad]] = []
        for stride in np.unique(strides[strides >= _SHORTEST_STRIDE]).tolist():
            rows = np.flatnonzero(strides == stride)
            centres = (lows + highs)[rows] // 2
            self._groups.append((rows, _Narrow(unit.spectra[rows], centres, stride)))
        broad = np.flatnonzero(unit.in_band & (strides < _SHORTEST_STRIDE))
        broad = broad[np.argsort((lows + highs)[broad], kind="stable")]
        for first in range(0, len(broad), _ROWS_PER_GROUP):
            rows = broad[first : first + _ROWS_PER_GROUP]
            self._groups.append((rows, _Broad(unit.spectra[rows])))

    def peaks(self, overwhitened: np.ndarray, searched: slice) -> Peaks:
        """Return the peaks within these samples, for a template on the grid."""
        found = np.zeros((3, len(self.bandwidths)))
        for rows, group in self._groups:
            found[:, rows] = group.peaks(overwhitened, searched)
        return Peaks(*found)


class _Narrow:
    """Glitches whose filters are known from every `stride`-th sample."""

    def __init__(self, spectra: np.ndarray, centres: np.ndarray, stride: int) -> None:
        size = spectra.shape[1]
        self.stride, length = stride, size // stride
        self.first_bins = (centres - length // 2) % size
        bins = (self.first_bins[:, None] + np.arange(length)) % size
        self.filters = np.take_along_axis(spectra, bins, axis=1).conj() / stride

        self.taps = np.arange(-_HALF_TAPS, _HALF_TAPS + 1)
        offsets = np.arange(-stride - 1, stride + 2) / stride - self.taps[:, None]
        inside = np.maximum(1 - (offsets / (_HALF_TAPS - 1)) ** 2, 0)
        window = special.i0(_KAISER_SHAPE * np.sqrt(inside)) - 1
        # Each band is centred on half the rate, hence the signs.
        signs = (-1.0) ** self.taps[:, None]
        self.kernel = signs * np.sinc(offsets) * window / window.max()

    def peaks(self, overwhitened: np.ndarray, searched: slice) -> Peaks:
        stride, (count, length) = self.stride, self.filters.shape
        wrapped = np.concatenate([overwhitened, overwhitened[:length]])
        products = sliding_window_view(wrapped, length)[self.first_bins]
        products *= self.filters
        series = fft.ifft(products, overwrite_x=True)
        first, stop = -(-searched.start // stride), -(-searched.stop // stride)
        coarse = abs(series[:, first:stop])
        squares = np.square(coarse)

        # The highest sample may belong to the second highest peak, so both are tried.
        rows, best = np.arange(count)[:, None], coarse.argmax(axis=1)
        coarse[rows, (best[:, None] + _NEIGHBOURS).clip(0, stop - first - 1)] = 0
        centres = first + np.column_stack([best, coarse.argmax(axis=1)])
        near = series[rows[:, None], (centres[:, :, None] + self.taps) % length]
        near = near.reshape(2 * count, -1)
        fine = np.square(near.real @ self.kernel) + np.square(near.imag @ self.kernel)
        samples = centres.reshape(-1, 1) * stride + np.arange(-stride - 1, stride + 2)
        allowed = (samples >= searched.start) & (samples < searched.stop)
        allowed[:, [0, -1]] = False
        top = (fine * allowed).reshape(count, -1).argmax(axis=1)[:, None]
        three = np.sqrt(fine.reshape(count, -1)[rows, top + _NEIGHBOURS])
        widths = stride * _widths(squares, three[:, 1] ** 2)
        return _vertices(
            three, samples.reshape(count, -1)[rows, top][:, 0], searched, widths
        )


class _Broad:
    """Glitches that are sums of a few shapes, and whose filters are so too."""

    def __init__(self, spectra: np.ndarray) -> None:
        rows = spectra.conj().astype(np.promote_types(spectra.dtype, float))
        norms = np.linalg.norm(rows, axis=1, keepdims=True)
        rows /= norms
        powers, vectors = np.linalg.eigh(rows @ rows.conj().T)
        vectors = vectors[:, np.cumsum(powers) > _MISSED_POWER * len(rows)]
        self.shapes = (vectors.conj().T @ rows).astype(spectra.dtype)
        self.mixing = (vectors * norms).astype(spectra.dtype)

    def peaks(self, overwhitened: np.ndarray, searched: slice) -> Peaks:
        series = fft.ifft(self.shapes * overwhitened, overwrite_x=True)
        coarse = _squares(self.mixing, series[:, searched][:, ::_COARSE_STRIDE])
        high = coarse >= _NEAR_PEAK * coarse.max(axis=1, keepdims=True)
        tops, widths = np.zeros(len(coarse), int), np.zeros(len(coarse))
        for row in range(0, len(coarse), _ROWS_PER_BATCH):
            batch = slice(row, row + _ROWS_PER_BATCH)
            first, last = np.flatnonzero(high[batch].any(axis=0))[[0, -1]]
            first, stop = max(first - _MARGIN, 0), last + _MARGIN
            seen = series[:, searched][
                :, first * _COARSE_STRIDE : stop * _COARSE_STRIDE
            ]
            squares = _squares(self.mixing[batch], seen)
            tops[batch] = squares.argmax(axis=1)
            highest = squares[np.arange(len(squares)), tops[batch]]
            coarse[batch, first:stop] = 0
            widths[batch] = _widths(squares, highest)
            widths[batch] += _COARSE_STRIDE * _widths(coarse[batch], highest)
            tops[batch] += searched.start + first * _COARSE_STRIDE
        near = series.T[(tops[:, None] + _NEIGHBOURS) % series.shape[1]]
        three = abs(near.astype(complex) @ self.mixing[:, :, None])[:, :, 0]
        return _vertices(three, tops, searched, widths)


def _squares(mixing: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Return |mixing @ series|². Real sums take half the work."""
    if np.iscomplexobj(mixing):
        return np.square(abs(mixing @ series))
    parts = mixing @ np.ascontiguousarray(series).view(np.float32)
    np.square(parts, out=parts)
    return parts[:, ::2] + parts[:, 1::2]


def _vertices(
    three: np.ndarray, tops: np.ndarray, searched: slice, widths: np.ndarray
) -> Peaks:
    """Return the peaks of parabolas through |z| at and beside the samples `tops`."""
    before, at, after = three.T
    shifts = (after - before) / np.maximum(2 * (2 * at - before - after), 1e-300)
    shifts = shifts.clip(-1, 1)
    inside = (tops > searched.start) & (tops < searched.stop - 1)
    return Peaks(tops + shifts, inside * (at + (after - before) * shifts / 4), widths)


def _widths(squares: np.ndarray, highest: np.ndarray) -> np.ndarray:
    """Return Σ (|z| / its peak)⁸ for each row of |z|², which is overwritten."""
    squares *= 1 / np.maximum(highest, 1e-30).astype(np.float32)[:, None]
    squares += 1e-9  # Subnormal numbers are slow.
    squares *= squares
    return (squares[:, None] @ squares[:, :, None]).ravel()
