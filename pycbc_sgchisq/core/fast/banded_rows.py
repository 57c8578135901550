"""Spectra that are stored and multiplied only where they have power."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from pycbc_sgchisq.core.fast.fourier_sums import RAMP_BLOCK, phasors
from pycbc_sgchisq.core.subspace.noise import upper_gram
from pycbc_sgchisq.core.subspace.unit_glitches import UnitGlitches

# Bands end at these shares of the grid. Glitches crowd at low frequencies.
_EDGES = np.array([0, 1, 2, 3, 4, 6, 8, 10, 12, 14, 16]) / 16


class Tile(NamedTuple):
    """The rows that have power in one band."""

    rows: slice
    bins: slice
    values: np.ndarray


@dataclass(frozen=True, eq=False)
class BandedRows:
    """A matrix with a spectrum in each row, which is 0 outside its tiles."""

    tiles: list[Tile]
    count: int
    size: int

    @classmethod
    def delayed(cls, unit: UnitGlitches, rows: np.ndarray, delays: np.ndarray) -> Self:
        """Return these glitches, each later by so many samples.

        Tiles are smallest if `rows` are sorted by the centres of their bands.
        """
        lows, highs = unit.lows[rows], unit.highs[rows]
        size = unit.spectra.shape[1]
        steps = -delays[:, None] / size
        fine = phasors(steps * np.arange(RAMP_BLOCK))[:, None, :]
        coarse = phasors(steps * np.arange(0, size, RAMP_BLOCK))[:, :, None]
        tiles = []
        blocks = np.unique(np.ceil(_EDGES * size / RAMP_BLOCK).astype(int))
        for first, last in pairwise(blocks):
            bins = slice(first * RAMP_BLOCK, min(last * RAMP_BLOCK, size))
            present = np.flatnonzero((lows < bins.stop) & (highs > bins.start))
            if len(present):
                span = slice(present[0], present[-1] + 1)
                values = coarse[span, first:last] * fine[span]
                values = values.reshape(len(values), -1)[:, : bins.stop - bins.start]
                values *= unit.spectra[rows[span], bins]
                tiles.append(Tile(span, bins, values))
        return cls(tiles, len(rows), size)

    def dense(self) -> np.ndarray:
        """Return the whole matrix."""
        matrix = np.zeros((self.count, self.size), dtype=np.complex64)
        for rows, bins, values in self.tiles:
            matrix[rows, bins] = values
        return matrix

    def products(self, spectra: np.ndarray) -> np.ndarray:
        """Return the sum over bins of each row times each column of `spectra`."""
        sums = np.zeros((self.count, *spectra.shape[1:]), dtype=complex)
        for rows, bins, values in self.tiles:
            sums[rows] += values @ spectra[bins]
        return sums

    def mixed(self, mixing: np.ndarray) -> np.ndarray:
        """Return the sums of the rows that the rows of `mixing` describe."""
        sums = np.zeros((len(mixing), self.size), dtype=np.complex64)
        for rows, bins, values in self.tiles:
            sums[:, bins] = mixing[:, rows] @ values
        return sums

    def upper_gram(self, weights: np.ndarray) -> np.ndarray:
        """Return the upper triangle of the rows' scalar products."""
        gram = np.zeros((self.count, self.count), dtype=np.complex64, order="F")
        for rows, bins, values in self.tiles:
            gram[rows, rows] += upper_gram(values, weights[bins])
        return gram
