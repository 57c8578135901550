"""The χ²: the data projected on a basis, with the template taken out exactly.

For vectors g, the unit template h and data x:

    a = (g, x)    b = (g, h)    z = (h, x)    C = (g, g) - b b†
    χ² = (a - b z)† C⁻¹ (a - b z)

Whatever g is, this is 0 on the template and χ²-distributed in Gaussian noise.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.linalg import get_lapack_funcs

from pycbc_sgchisq.core.fast.fourier_sums import Zoom
from pycbc_sgchisq.core.subspace.basis import Basis
from pycbc_sgchisq.core.subspace.noise import NoiseWeights, gram_matrix, grid_size
from pycbc_sgchisq.core.subspace.segment import Segment
from pycbc_sgchisq.core.subspace.template import Template

# Directions with less than this share of the largest (g, g) are rounding noise.
_SINGULAR = 1e-4
_SAMPLES_PER_BATCH = 2**18


@dataclass(frozen=True, eq=False)
class Subspace:
    """An orthonormal basis of the vectors, once some unit signals are taken out."""

    #: (g, h), with a column for each signal. The signals are orthogonal.
    overlaps: np.ndarray
    #: W with W C W† = 1. It has no row for a singular direction.
    whitening: np.ndarray
    phases: int

    @classmethod
    def without(cls, gram: np.ndarray, overlaps: np.ndarray, phases: int) -> "Subspace":
        """Take both phases of each signal out of vectors with products `gram`."""
        covariance = gram - overlaps @ overlaps.conj().T
        floor = _SINGULAR * gram.diagonal().real.max(initial=0)
        whitening = _whitening(covariance if phases == 2 else covariance.real, floor)
        return cls(overlaps, whitening, phases)

    @property
    def dof(self) -> int:
        """The true number of degrees of freedom."""
        return self.phases * len(self.whitening)

    def components(self, products: np.ndarray, snrs: np.ndarray) -> np.ndarray:
        """Return the data's coordinates from a and z, with a column for each time."""
        residuals = products - self.overlaps @ snrs
        return self.whitening @ (residuals if self.phases == 2 else residuals.real)

    def chisq(self, products: np.ndarray, snrs: np.ndarray) -> np.ndarray:
        """Return the squared length of `components`."""
        return np.square(abs(self.components(products, snrs))).sum(axis=0)


def _whitening(covariance: np.ndarray, floor: float) -> np.ndarray:
    """Return `Subspace.whitening`, without variances of `floor` or less."""
    # Cholesky is the faster, and serves if even Σ 1/λ shows no λ below the floor.
    cholesky, inverse = get_lapack_funcs(("potrf", "trtri"), (covariance,))
    factor, failed = cholesky(covariance, lower=True)
    if len(factor) and not failed:
        whitening, _ = inverse(factor, lower=True, overwrite_c=True)
        if np.vdot(whitening, whitening).real * floor < 1:
            return whitening
    values, vectors = np.linalg.eigh(covariance)
    kept = values > floor
    return (vectors[:, kept] / np.sqrt(values[kept])).conj().T


class Projector:
    """One template's basis, ready for segments of one length and any PSD."""

    def __init__(self, basis: Basis, template: Template, size: int) -> None:
        """`size` is `NoiseWeights.size`; a longer basis loses its start."""
        stop = basis.start + basis.length
        self.basis = basis.cropped(stop - size, stop)
        self.template = template
        self.zoom = Zoom(size, self.basis.start, max(self.basis.length, 1))
        self.conjugates = self.basis.vectors.conj()
        self._spectra = fft.fft(self.basis.vectors, grid_size(2 * self.basis.length))
        self._fitted: tuple[NoiseWeights, np.ndarray, Subspace, float] | None = None

    def fitted_to(self, noise: NoiseWeights) -> tuple[np.ndarray, Subspace, float]:
        """Return (g, g), the subspace and the template's norm for this PSD."""
        if self._fitted is None or self._fitted[0] is not noise:
            weights = noise.grid_weights(self._spectra.shape[1])
            gram = gram_matrix(self._spectra, weights)
            norm = np.sqrt(self.template.norm_squared(noise))
            window = self.zoom(self.template.overwhitened(noise))
            overlaps = (self.conjugates @ window).astype(complex)[:, None] / norm
            subspace = Subspace.without(gram, overlaps, self.basis.phases)
            self._fitted = (noise, gram, subspace, norm)
        return self._fitted[1:]

    def products(self, segment: Segment, indices: np.ndarray) -> np.ndarray:
        """Return a = (g, x), with a column for each trigger."""
        products = np.empty((len(self.conjugates), len(indices)), dtype=complex)
        step = max(_SAMPLES_PER_BATCH // self.basis.length, 1)
        for first in range(0, len(indices), step):
            batch = slice(first, first + step)
            data = segment.windows(indices[batch], self.basis.start, self.basis.length)
            products[:, batch] = self.conjugates @ data.T
        return products

    def chisq(
        self, segment: Segment, indices: np.ndarray, sums: np.ndarray
    ) -> tuple[np.ndarray, int]:
        """Return the χ² at these samples of the segment, and its dof.

        `sums` is the matched filter there before any normalisation: the sum over
        the band of conj(h) times the overwhitened data.
        """
        _, subspace, norm = self.fitted_to(segment.noise)
        counted = sums - segment.stop_band_sums(self.template.spectrum, indices)
        snrs = counted[None, :] * (segment.unit / norm)
        return subspace.chisq(self.products(segment, indices), snrs), subspace.dof
