"""How much of the glitches' power a basis catches."""

import numpy as np
from scipy import fft

from pycbc_sgchisq.core.subspace.basis import Basis
from pycbc_sgchisq.core.subspace.design import PlacedGlitches
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.core.subspace.projection import Projector
from pycbc_sgchisq.core.subspace.template import Template


def captured_share(
    basis: Basis, placed: PlacedGlitches, template: Template, noise: NoiseWeights
) -> float:
    """Return the weighted mean share of a glitch that the χ² sees.

    The share is of the glitch's power orthogonal to the template. For a
    template's own basis it is the SVD fraction that was reached.
    """
    if not basis.dof:
        return 0.0
    _, subspace, _ = Projector(basis, template, noise.size).fitted_to(noise)
    size = placed.spectra.size
    within = basis.cropped(placed.start, placed.start + placed.spectra.length)
    samples = np.pad(within.vectors, ((0, 0), (within.start - placed.start, 0)))
    weighted = fft.fft(samples, size).conj() * noise.grid_weights(size)
    products = placed.spectra.products(weighted.T).T
    chisq = subspace.chisq(products, placed.overlaps.conj()[None, :])
    return float(placed.weights @ (chisq / placed.residuals))
