"""The template being filtered, as the basis and the projection need it."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pycbc_sgchisq.core.subspace.noise import NoiseWeights

# Phase is differenced over this band, which averages out rounding and ripples.
_TRACK_BANDWIDTH = 0.5


class Template:
    """A template's spectrum on a segment's frequency grid.

    Parameters
    ----------
    spectrum
        Single precision, and scaled so that its square fits that too. It is not
        copied, so this object is good only until the buffer is reused.
    masses
        In M☉. Only the paper's grid and lag need them.
    """

    def __init__(
        self,
        spectrum: np.ndarray,
        delta_f: float,
        masses: tuple[float, float] | None = None,
    ) -> None:
        self.spectrum, self.delta_f, self.masses = spectrum, delta_f, masses
        self._overwhitened: tuple[NoiseWeights, np.ndarray] | None = None
        self._norm_squared: tuple[NoiseWeights, float] | None = None

    @cached_property
    def power(self) -> np.ndarray:
        """|h|² in each bin."""
        power = np.abs(self.spectrum)
        return np.square(power, out=power)

    def norm_squared(self, noise: NoiseWeights, part: slice | None = None) -> float:
        """Return (h, h) over the filter's band, or `part` of it.

        PyCBC's own ``sigmasq`` may count frequencies that its filter leaves out.
        """
        if part is not None:
            return float(self.power[part] @ noise.weights[part])
        if self._norm_squared is None or self._norm_squared[0] is not noise:
            self._norm_squared = noise, self.norm_squared(noise, noise.band)
        return self._norm_squared[1]

    def overwhitened(self, noise: NoiseWeights) -> np.ndarray:
        """Return h/S in the band of the short vectors. The latest one is shared."""
        if self._overwhitened is None or self._overwhitened[0] is not noise:
            product = np.empty(noise.size, dtype=np.complex64)
            stop = min(noise.band.stop, noise.size)
            band = slice(min(noise.band.start, stop), stop)
            product[: band.start] = product[stop:] = 0
            np.multiply(self.spectrum[band], noise.weights[band], out=product[band])
            self._overwhitened = noise, product
        return self._overwhitened[1]

    def quantiles(self, noise: NoiseWeights, shares: ArrayLike) -> np.ndarray:
        """Return the frequencies below which these shares of the squared SNR lie."""
        band = slice(noise.band.start, noise.band.stop, max(int(noise.duration / 8), 1))
        total = np.cumsum(self.power[band] * noise.weights[band], dtype=float)
        steps = np.searchsorted(total, total[-1] * np.array(shares))
        return (band.start + band.step * steps) * self.delta_f

    def track(self, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return when the template passes each frequency, and its power there.

        Times are relative to the trigger, modulo the segment's duration. They are
        read off the phase, so they are right for any approximant's time origin.
        """
        half = max(int(_TRACK_BANDWIDTH / 2 / self.delta_f), 1)
        centres = np.rint(frequencies / self.delta_f).astype(int)
        bins = np.clip(centres[:, None] + np.arange(-half, half + 1), 0, None)
        near = self.spectrum.take(bins, mode="clip").astype(complex)
        steps = (near[:, :-1].conj() * near[:, 1:]).sum(axis=1)
        power = np.where(bins[:, -1] < len(self.spectrum), abs(steps) / (2 * half), 0)
        return -np.angle(steps) / (2 * np.pi * self.delta_f), power
