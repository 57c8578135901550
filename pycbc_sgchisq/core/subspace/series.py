"""The χ² at every sample of a segment, for follow-up. A search never needs it."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from pycbc_sgchisq.core.subspace.basis import Basis
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.core.subspace.projection import Projector
from pycbc_sgchisq.core.subspace.segment import Segment


def full_spectrum(
    basis: Basis, coefficients: np.ndarray, noise: NoiseWeights
) -> np.ndarray:
    """Return a sum of the vectors on the segment's own bins, for a trigger at 0."""
    samples = np.zeros(noise.size, dtype=complex)
    samples[np.arange(basis.start, basis.start + basis.length) % noise.size] = (
        coefficients @ basis.vectors
    )
    bins = noise.samples // 2 + 1
    return np.pad(fft.fft(samples)[:bins], (0, max(bins - noise.size, 0)))


def orthonormal_spectra(
    projector: Projector, noise: NoiseWeights
) -> Iterator[np.ndarray]:
    """Yield the subspace's unit vectors, template taken out, for a trigger at 0.

    They are unwhitened, and of unit norm under `NoiseWeights.weights`.
    """
    _, subspace, norm = projector.fitted_to(noise)
    for row in subspace.whitening.conj():
        along_template = row @ subspace.overlaps[:, 0].conj() / norm
        glitch = full_spectrum(projector.basis, row, noise)
        yield glitch - along_template * projector.template.spectrum


def chisq_series(projector: Projector, segment: Segment) -> tuple[np.ndarray, int]:
    """Return the χ² for a trigger at each sample, and its dof."""
    noise = segment.noise
    data = segment.spectrum(noise.samples // 2 + 1)
    chisq = np.zeros(noise.samples)
    for vector in orthonormal_spectra(projector, noise):
        component = fft.ifft(vector.conj() * data, noise.samples, norm="forward")
        chisq += np.square(
            abs(component) if projector.basis.phases == 2 else component.real
        )
    return chisq, projector.fitted_to(noise)[1].dof
