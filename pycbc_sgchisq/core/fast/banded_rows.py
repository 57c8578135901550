"""The matrix of glitches, kept to a short window and to the bands that have power."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy import fft

from pycbc_sgchisq.core.fast.fourier_sums import RAMP_BLOCK, Zoom, phasors
from pycbc_sgchisq.core.glitches.mixture import Mixture
from pycbc_sgchisq.core.subspace.noise import NoiseWeights, grid_size, upper_gram
from pycbc_sgchisq.core.subspace.template import Template
from pycbc_sgchisq.core.subspace.unit_glitches import UnitGlitches, cached_per_psd

# Rows times frequencies: 400 MB for each copy. Beyond it, rows are thinned.
MAX_MATRIX_SIZE = 50_000_000
# Bands end at these shares of the grid. Glitches crowd at low frequencies.
_EDGES = np.array([0, 1, 2, 3, 4, 6, 8, 10, 12, 14, 16]) / 16


class Tile(NamedTuple):
    """The rows that have power in one band."""

    rows: slice
    bins: slice
    values: np.ndarray


@dataclass(frozen=True, eq=False)
class BandedRows:
    """A matrix with a unit glitch's spectrum in each row, 0 outside its tiles."""

    tiles: list[Tile]
    #: Which glitch of the mixture each row is.
    glitches: np.ndarray
    #: The number of frequencies.
    size: int
    #: The samples that hold the glitches. The spectra take `start` as time 0.
    start: int
    length: int

    @classmethod
    def at_times(
        cls,
        glitches: Mixture,
        rows: np.ndarray,
        times: np.ndarray,
        noise: NoiseWeights,
        exact: bool,
    ) -> Self:
        """Return those of the glitches `rows` that are in the band, at their `times`.

        With `exact`, the grid holds twice the window, which makes the rows' scalar
        products exact. The χ² is exact either way.
        """
        start = int(np.floor((times[rows].min() - glitches.half_duration) * noise.rate))
        stop = int(np.ceil((times[rows].max() + glitches.half_duration) * noise.rate))
        size = grid_size((stop - start) * (2 if exact else 1))
        rows = rows[:: -(-len(rows) * size // MAX_MATRIX_SIZE)]
        unit = cached_per_psd(UnitGlitches, glitches, size, noise)
        rows = rows[unit.in_band[rows]]
        # Tiles are smallest if the rows are sorted by the centres of their bands.
        rows = rows[np.argsort((unit.lows + unit.highs)[rows], kind="stable")]
        tiles = _delayed_tiles(unit, rows, times[rows] * noise.rate - start)
        return cls(tiles, rows, size, start, stop - start)

    def dense(self) -> np.ndarray:
        """Return the whole matrix."""
        matrix = np.zeros((len(self.glitches), self.size), dtype=np.complex64)
        for rows, bins, values in self.tiles:
            matrix[rows, bins] = values
        return matrix

    def products(self, spectra: np.ndarray) -> np.ndarray:
        """Return the sum over bins of each row times each column of `spectra`."""
        sums = np.zeros((len(self.glitches), *spectra.shape[1:]), dtype=complex)
        for rows, bins, values in self.tiles:
            sums[rows] += values @ spectra[bins]
        return sums

    def overlaps(self, template: Template, noise: NoiseWeights) -> np.ndarray:
        """Return (s, h) for each row s and the unit template h."""
        window = Zoom(noise.size, self.start, self.length)(template.overwhitened(noise))
        sums = self.products(fft.fft(window, self.size).conj()).conj()
        return sums / (self.size * np.sqrt(template.norm_squared(noise)))

    def mixed(self, mixing: np.ndarray) -> np.ndarray:
        """Return `mixing` times the matrix, as time series in the window."""
        mixing = mixing.astype(np.complex64)
        sums = np.zeros((len(mixing), self.size), dtype=np.complex64)
        for rows, bins, values in self.tiles:
            sums[:, bins] = mixing[:, rows] @ values
        return fft.ifft(sums)[:, : self.length]

    def upper_gram(self, noise: NoiseWeights) -> np.ndarray:
        """Return the upper triangle of the rows' scalar products."""
        weights, count = noise.grid_weights(self.size), len(self.glitches)
        gram = np.zeros((count, count), dtype=np.complex64, order="F")
        for rows, bins, values in self.tiles:
            gram[rows, rows] += upper_gram(values, weights[bins])
        return gram


def _delayed_tiles(
    unit: UnitGlitches, rows: np.ndarray, delays: np.ndarray
) -> list[Tile]:
    """Return the tiles of these glitches, each later by so many samples."""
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
    return tiles
