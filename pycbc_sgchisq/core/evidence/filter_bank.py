"""The SNRs of all of the prior's shapes, from a few filters that span them."""

import math
from functools import lru_cache

import numpy as np
from scipy import fft

from pycbc_sgchisq.core.evidence.prior import Shapes
from pycbc_sgchisq.core.fast.fourier_sums import ramps
from pycbc_sgchisq.core.subspace.noise import NoiseWeights, grid_size
from pycbc_sgchisq.core.subspace.unit_glitches import inverse_norms

#: Samples of an SNR for each sample of the shapes.
OVERSAMPLING = 2

# The norm of what the filters may leave out of a unit shape, under the data's PSD.
_LEFT_OUT = 1e-3
_LONGEST_PIECE = 128


class FilterBank:
    """Turns a stretch of overwhitened data into z, for the shapes in the band.

    Shapes overlap so much, also with their shifts between samples, that about a
    fifth as many transforms serve.
    """

    def __init__(self, shapes: Shapes, noise: NoiseWeights) -> None:
        spectra, mixing, filters, remainders = _factored(shapes)
        scales = inverse_norms(spectra, noise)
        #: The shapes that have an SNR.
        self.in_band = np.flatnonzero(scales)
        #: The data's length, and how far they start before the first z.
        self.size, self.reach = spectra.shape[1], shapes.vectors.shape[1] // 2
        #: The samples that get a z, which come in pieces of this length.
        self.length = self.size - 2 * self.reach
        self.piece = math.gcd(self.length, _LONGEST_PIECE)

        heaviest = np.sqrt(abs(noise.grid_weights(self.size)).max())
        left_out = (remainders * scales[:, None]).max(axis=(0, 1)) * heaviest
        rank = max(np.count_nonzero(left_out > _LEFT_OUT), 1)
        self._filters = filters[:rank]
        mixing = (mixing[..., :rank] * scales[:, None])[:, self.in_band]
        mixing = mixing.reshape(-1, rank) / self.size
        # Real and imaginary parts apart, so that z² takes no complex arithmetic.
        self._mixing = np.block(
            [[mixing.real, -mixing.imag], [mixing.imag, mixing.real]]
        ).astype(np.float32)

    def snrs(self, data: np.ndarray, pieces: list[int]) -> np.ndarray:
        """Return z by piece, real or imaginary part, offset, shape and sample."""
        products = self._filters * fft.fft(data)
        series = fft.ifft(products, norm="forward", overwrite_x=True)[:, : self.length]
        chosen = series.reshape(len(series), -1, self.piece).swapaxes(0, 1)[pieces]
        # One product for each piece, so that none depends on which others are asked.
        snrs = self._mixing @ np.concatenate([chosen.real, chosen.imag], axis=1)
        return snrs.reshape(len(pieces), 2, OVERSAMPLING, -1, self.piece)


@lru_cache(maxsize=16)
def _factored(shapes: Shapes) -> tuple[np.ndarray, ...]:
    """Return the conjugate spectra, and the SVD of all their shifts.

    That is the mixing by offset, shape and filter, the filters, and the norm that
    is left of each shift if the filters stop before each one.
    """
    # On a grid of twice their length, the shapes' norms are exact.
    size = grid_size(max(2 * shapes.vectors.shape[1], 1024))
    spectra = fft.fft(shapes.vectors, size).conj()
    offsets = ramps(np.arange(OVERSAMPLING) / (OVERSAMPLING * size), size)
    shifts = (offsets[:, None] * spectra).reshape(-1, size).astype(complex)
    norms = np.linalg.norm(shifts, axis=1, keepdims=True)
    unit = shifts / np.where(norms > 0, norms, 1)
    # Through the Gram matrix, which is several times faster at this shape.
    directions = np.linalg.eigh(unit @ unit.conj().T)[1][:, ::-1]
    filters = directions.conj().T @ unit
    mixing = (norms * directions).reshape(OVERSAMPLING, len(spectra), -1)
    parts = np.square(abs(mixing) * np.linalg.norm(filters, axis=1))
    remainders = np.sqrt(np.cumsum(parts[..., ::-1], axis=-1)[..., ::-1])
    return spectra, mixing, filters.astype(np.complex64), remainders
