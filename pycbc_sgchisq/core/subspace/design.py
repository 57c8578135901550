"""Sections III B and C of the paper: from sampled glitches to a small basis."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from pycbc_sgchisq.core.fast.banded_rows import BandedRows
from pycbc_sgchisq.core.fast.fourier_sums import Zoom
from pycbc_sgchisq.core.fast.lanczos import leading_eigenvectors
from pycbc_sgchisq.core.glitches.settings import Settings
from pycbc_sgchisq.core.subspace import lags
from pycbc_sgchisq.core.subspace.basis import Basis
from pycbc_sgchisq.core.subspace.noise import NoiseWeights, grid_size
from pycbc_sgchisq.core.subspace.template import Template
from pycbc_sgchisq.core.subspace.unit_glitches import UnitGlitches, cached_per_psd
from pycbc_sgchisq.errors import InputError

# Rows times frequencies: 400 MB for each copy. Beyond it, rows are thinned.
MAX_MATRIX_SIZE = 50_000_000

# Single precision cannot resolve less than these shares of a row, or of the top σ².
_SMALLEST_RESIDUAL = 1e-3
_SMALLEST_EIGENVALUE = 1e-5


@dataclass(frozen=True, eq=False)
class PlacedGlitches:
    """Unit glitches that trigger a template at t = 0: the rows of the matrix G."""

    #: On a grid that holds the window, with the window's start as time 0.
    spectra: BandedRows
    start: int
    length: int
    #: (s, h) for the unit template.
    overlaps: np.ndarray
    #: The weight of each row in the SVD; they add up to 1.
    weights: np.ndarray

    @property
    def residuals(self) -> np.ndarray:
        """The share of each glitch's power that is orthogonal to the template."""
        return np.maximum(1 - abs(self.overlaps) ** 2, _SMALLEST_RESIDUAL)


def design_basis(
    settings: Settings, template: Template, noise: NoiseWeights, spare: float = 0
) -> Basis:
    """Return the best small basis for the glitches that trigger this template.

    It has no rows if no glitch lies in the band and within reach. `spare` adds that
    share of vectors beyond the Frobenius cut, rounded down.
    """
    return fit_basis(settings, place_glitches(settings, template, noise), noise, spare)


def place_glitches(
    settings: Settings, template: Template, noise: NoiseWeights
) -> PlacedGlitches | None:
    """Move each glitch earlier by its lag, normalise it and weigh it."""
    norm = np.sqrt(template.norm_squared(noise))
    if not 0 < norm < np.inf:
        return None
    glitches = settings.glitches
    if settings.needs_masses and template.masses is None:
        raise InputError(f"{settings.name} needs the template's masses")
    if glitches.needs_masses and template.masses:
        glitches = glitches.for_masses(*template.masses)

    if settings.lag != "measured" and template.masses:
        corrected = settings.lag == "newtonian-q"
        before, merger = lags.newtonian_times(
            glitches, template, template.masses, noise, corrected
        )
        times = merger - before
        priors = glitches.weights
        kept = np.flatnonzero(abs(before) <= lags.longest_lag(noise))
    else:
        times, matches, certainty = lags.measured_times(glitches, template, noise)
        priors = glitches.weights * certainty
        weights = (matches > 0) * priors * matches**settings.overlap_power
        kept = _worth_keeping(times, weights, settings.trim)
    if not len(kept):
        return None

    start = int(np.floor((times[kept].min() - glitches.half_duration) * noise.rate))
    stop = int(np.ceil((times[kept].max() + glitches.half_duration) * noise.rate))
    # Twice the window makes the SVD exact. The χ² is exact whatever the SVD gives.
    size = grid_size((stop - start) * (1 if settings.trim else 2))
    kept = kept[:: -(-len(kept) * size // MAX_MATRIX_SIZE)]
    unit = cached_per_psd(UnitGlitches, glitches, size, noise)
    kept = kept[unit.in_band[kept]]
    kept = kept[np.argsort((unit.lows + unit.highs)[kept], kind="stable")]
    spectra = BandedRows.delayed(unit, kept, times[kept] * noise.rate - start)

    window = Zoom(noise.size, start, stop - start)(template.overwhitened(noise))
    overlaps = spectra.products(fft.fft(window, size).conj()).conj() / (size * norm)
    weights = priors[kept] * abs(overlaps) ** settings.overlap_power
    if not weights.any():
        return None
    return PlacedGlitches(
        spectra, start, stop - start, overlaps, weights / weights.sum()
    )


def fit_basis(
    settings: Settings,
    placed: PlacedGlitches | None,
    noise: NoiseWeights,
    spare: float = 0,
) -> Basis:
    """Return the leading singular vectors of the glitches with the template taken out.

    They come from the eigenvectors of G G†, the scalar products of the rows, so
    the whitening and unwhitening of the paper are implicit.
    """
    if placed is None:
        return Basis(np.zeros((0, 0), dtype=np.complex64), 0, settings.phases)
    products = placed.spectra.upper_gram(noise.grid_weights(placed.spectra.size))
    if not settings.trim:
        products = products.astype(complex)
    overlaps = placed.overlaps.astype(products.dtype)
    products -= np.outer(overlaps.conj(), overlaps).T
    if settings.phases == 1:
        products = products.real
    row_scales = np.sqrt(placed.weights / placed.residuals).astype(overlaps.real.dtype)
    products *= np.outer(row_scales, row_scales).T
    frobenius_cut = settings.svd_fraction * np.trace(products).real

    def dimension(powers: np.ndarray) -> int:
        return min(
            int((np.searchsorted(np.cumsum(powers), frobenius_cut) + 1) * (1 + spare)),
            int(np.count_nonzero(powers > _SMALLEST_EIGENVALUE * powers[0])),
        )

    most = settings.max_dof // settings.phases
    powers, left = leading_eigenvectors(products, most, dimension)
    mixing = (left * row_scales[:, None] / np.sqrt(powers)).T.astype(np.complex64)
    vectors = fft.ifft(placed.spectra.mixed(mixing))[:, : placed.length]
    return _trimmed(
        Basis(vectors, placed.start, settings.phases), powers, settings.trim
    )


def _worth_keeping(times: np.ndarray, weights: np.ndarray, trim: float) -> np.ndarray:
    """Drop the earliest and the faintest glitches, each up to the share `trim`."""
    kept = weights > 0
    for order in np.argsort(times, kind="stable"), np.argsort(weights, kind="stable"):
        kept[order] &= np.cumsum(weights[order]) > trim * weights.sum()
    return np.flatnonzero(kept)


def _trimmed(basis: Basis, powers: np.ndarray, trim: float) -> Basis:
    """Cut off both ends, where a small share of the vectors' energy lies."""
    energy = np.square(abs(basis.vectors), dtype=float)
    total = np.cumsum((powers / energy.sum(axis=1)) @ energy)
    # Fractional ends, so that rounding cannot move the cut by a whole sample.
    edges = np.arange(basis.length + 1)
    shares = total[-1] * np.array([trim / 8, 1 - trim / 8])
    first, last = np.interp(shares, np.append(0, total), edges)
    window = np.diff(edges.clip(first, last)).astype(np.float32)
    faded = Basis(basis.vectors * window, basis.start, basis.phases)
    return faded.cropped(basis.start + int(first), basis.start + int(np.ceil(last)))
