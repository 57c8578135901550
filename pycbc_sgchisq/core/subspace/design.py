"""Sections III B and C of the paper: from sampled glitches to a small basis.

For glitches s, each moved earlier by its lag, and the unit template h:

    G has a row for each s                              Eq. (3.9)
    s⊥ = s - (s, h) h, normalised, are the rows of G⊥   Eq. (3.10)
    G⊥ = U Σ V†, in the noise's scalar product          Eqs. (3.16) and (3.17)
    σ₁² + ... + σₚ² ≥ 0.9 ‖G⊥‖²                         Eq. (3.15)

The first p rows of V† span the subspace.
"""

from dataclasses import dataclass

import numpy as np

from pycbc_sgchisq.core.fast.banded_rows import BandedRows
from pycbc_sgchisq.core.fast.lanczos import leading_eigenvectors
from pycbc_sgchisq.core.glitches.mixture import Mixture
from pycbc_sgchisq.core.glitches.settings import Settings
from pycbc_sgchisq.core.subspace import lags
from pycbc_sgchisq.core.subspace.basis import Basis
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.core.subspace.template import Template
from pycbc_sgchisq.core.subspace.trimming import trimmed, worth_keeping
from pycbc_sgchisq.errors import InputError

# Single precision cannot resolve less than these shares of a row, or of the top σ².
_SMALLEST_RESIDUAL = 1e-3
_SMALLEST_EIGENVALUE = 1e-5


@dataclass(frozen=True, eq=False)
class PlacedGlitches:
    """Unit glitches that trigger a template at t = 0: the rows of the matrix G."""

    spectra: BandedRows
    #: (s, h) for the unit template.
    overlaps: np.ndarray
    #: The weight of each row in the SVD; they add up to 1.
    weights: np.ndarray

    @property
    def start(self) -> int:
        """The first sample of the glitches' window, counted from the trigger."""
        return self.spectra.start

    @property
    def residuals(self) -> np.ndarray:
        """The share of each glitch's power that is orthogonal to the template."""
        return np.maximum(1 - abs(self.overlaps) ** 2, _SMALLEST_RESIDUAL)


def design_basis(
    settings: Settings,
    template: Template,
    noise: NoiseWeights,
    extra_vectors: float = 0,
) -> Basis:
    """Return the best small basis for the glitches that trigger this template.

    It has no rows if no glitch lies in the band and within reach. `extra_vectors` is
    the share of vectors, rounded down, to keep beyond the paper's cut.
    """
    placed = place_glitches(settings, template, noise)
    return fit_basis(settings, placed, noise, extra_vectors)


def place_glitches(
    settings: Settings, template: Template, noise: NoiseWeights
) -> PlacedGlitches | None:
    """Section III B: move each glitch earlier by its lag, normalise it and weigh it."""
    if not 0 < template.norm_squared(noise) < np.inf:
        return None
    glitches = settings.glitches
    if settings.needs_masses and template.masses is None:
        raise InputError(f"{settings.name} needs the template's masses")
    if glitches.needs_masses and template.masses:
        glitches = glitches.for_masses(*template.masses)

    times, priors, rows = _glitch_times(settings, glitches, template, noise)
    if not len(rows):
        return None
    spectra = BandedRows.at_times(glitches, rows, times, noise, exact=not settings.trim)
    overlaps = spectra.overlaps(template, noise)
    weights = priors[spectra.glitches] * abs(overlaps) ** settings.overlap_power
    if not weights.any():
        return None
    return PlacedGlitches(spectra, overlaps, weights / weights.sum())


def _glitch_times(
    settings: Settings, glitches: Mixture, template: Template, noise: NoiseWeights
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each glitch's time -t_d and prior weight, and which glitches to use."""
    if settings.lag != "measured" and template.masses:
        corrected = settings.lag == "newtonian-q"  # Eq. (3.1), or else Eq. (3.2).
        before, merger = lags.newtonian_times(
            glitches, template, template.masses, noise, corrected
        )
        in_reach = abs(before) <= lags.longest_lag(noise)
        return merger - before, glitches.weights, np.flatnonzero(in_reach)
    times, matches, sharpness = lags.measured_times(glitches, template, noise)
    priors = glitches.weights * sharpness
    weights = (matches > 0) * priors * matches**settings.overlap_power
    return times, priors, worth_keeping(times, weights, settings.trim)


def fit_basis(
    settings: Settings,
    placed: PlacedGlitches | None,
    noise: NoiseWeights,
    extra_vectors: float = 0,
) -> Basis:
    """Section III C: return the leading right singular vectors of G⊥.

    U and Σ² are the eigenvectors and eigenvalues of G⊥ G⊥†, the scalar products of
    the rows. So the paper's whitening and unwhitening are implicit.
    """
    if placed is None:
        return Basis(np.zeros((0, 0), dtype=np.complex64), 0, settings.phases)
    products = placed.spectra.upper_gram(noise)
    if not settings.trim:
        products = products.astype(complex)

    # Eq. (3.10): (s⊥, s⊥') = (s, s') - (s, h) (h, s').
    overlaps = placed.overlaps.astype(products.dtype)
    products -= np.outer(overlaps.conj(), overlaps).T
    if settings.phases == 1:
        products = products.real
    row_scales = np.sqrt(placed.weights / placed.residuals).astype(overlaps.real.dtype)
    products *= np.outer(row_scales, row_scales).T

    # Eq. (3.15): the squared Frobenius norm is the trace, and the sum of every σ².
    wanted_power = settings.svd_fraction * np.trace(products).real

    def dimension(powers: np.ndarray) -> int:
        p = np.searchsorted(np.cumsum(powers), wanted_power) + 1
        resolved = np.count_nonzero(powers > _SMALLEST_EIGENVALUE * powers[0])
        return min(int(p * (1 + extra_vectors)), int(resolved))

    most = settings.max_dof // settings.phases
    powers, left = leading_eigenvectors(products, most, dimension)

    # Eq. (3.17): V† = Σ⁻¹ U† G⊥. The template is taken out when the χ² is computed.
    vectors = placed.spectra.mixed((left * row_scales[:, None] / np.sqrt(powers)).T)
    return trimmed(Basis(vectors, placed.start, settings.phases), powers, settings.trim)
