"""A data segment in the time domain, transformed once for all templates."""

import numpy as np
from scipy import fft

from pycbc_sgchisq.core.fast.fourier_sums import ramps, sums_at
from pycbc_sgchisq.core.fast.interpolation import BEFORE, TAPS, interpolated
from pycbc_sgchisq.core.subspace.noise import NoiseWeights


class Segment:
    """Overwhitened data, cut to the band of the short vectors.

    Triggers fall between the vectors' samples. Two series are kept, each made when
    first needed: one on those samples and one halfway between them. Any other
    offset is interpolated from the two, to about single precision.

    Parameters
    ----------
    overwhitened
        The data's spectrum divided by the PSD. It is not copied.
    """

    def __init__(self, overwhitened: np.ndarray, noise: NoiseWeights) -> None:
        self.overwhitened, self.noise = overwhitened, noise
        #: Turns a sum over overwhitened data into the units of `NoiseWeights.weights`.
        self.unit = 4 * noise.delta_f / np.sqrt(noise.scale)
        self._series: dict[int, np.ndarray] = {}

    def spectrum(self, stop: int) -> np.ndarray:
        """Return the first `stop` bins in those units, with 0 where nothing counts."""
        spectrum = np.zeros(stop, dtype=np.complex64)
        band = slice(self.noise.band.start, min(stop, self.noise.band.stop))
        counted = self.noise.weights[band] > 0  # Elsewhere the data may be NaN.
        unit = self.overwhitened.real.dtype.type(self.unit)
        np.multiply(self.overwhitened[band], unit, where=counted, out=spectrum[band])
        return spectrum

    def stop_band_sums(self, spectrum: np.ndarray, indices: np.ndarray) -> np.ndarray:
        """Return the part of a matched filter's sums that lies in the stop bands."""
        sums = np.zeros(len(indices), dtype=complex)
        for bins in self.noise.stop_bands:
            with np.errstate(invalid="ignore"):
                terms = spectrum[bins].conj() * self.overwhitened[bins]
            terms[~np.isfinite(terms)] = 0  # Where the PSD is 0.
            sums += sums_at(terms, bins.start, self.noise.samples, indices)
        return sums

    def positions(self, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the vector sample at or before each index, and the offset from it."""
        return np.divmod(indices.astype(np.int64) * self.noise.size, self.noise.samples)

    def windows(self, indices: np.ndarray, start: int, length: int) -> np.ndarray:
        """Return one row for each index, from `start` samples after it, circularly."""
        rows = np.empty((len(indices), length), dtype=np.complex64)
        positions, offsets = self.positions(indices)
        for row, first, offset in zip(
            rows, (positions + start).tolist(), offsets.tolist(), strict=True
        ):
            row[:] = self.stretch(first, length, offset)
        return rows

    def stretch(self, first: int, length: int, offset: int = 0) -> np.ndarray:
        """Return samples of the series at one offset, circularly. Do not change it."""
        halfway = self.noise.samples // 2
        if offset not in (0, halfway):
            wider = first - BEFORE, length + TAPS - 1
            pair = self.stretch(*wider), self.stretch(*wider, halfway)
            return interpolated(*pair, offset / self.noise.samples)
        series = self._shifted(offset)
        if 0 <= first <= len(series) - length:
            return series[first : first + length]
        return series.take(np.arange(first, first + length), mode="wrap")

    def _shifted(self, offset: int) -> np.ndarray:
        if offset not in self._series:
            noise = self.noise
            spectrum = self.spectrum(noise.size)
            if offset:
                step = offset / noise.samples / noise.size
                spectrum *= ramps(np.array([step]), noise.size)[0]
            self._series[offset] = fft.ifft(spectrum, norm="forward", overwrite_x=True)
        return self._series[offset]
