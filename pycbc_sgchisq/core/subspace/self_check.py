"""Whether a basis catches the glitches that it is for, wherever it came from.

A few of the family's glitches go through a matched filter of their own, and the χ²
is taken where they trigger. Nothing of the lag search is used. To be cheap, all of it
is done on a thousand or so of the segment's bins. That folds the whole segment into
a few seconds, so no part of the template can be overlooked.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import fft

from pycbc_sgchisq.core.fast.fourier_sums import phasors, ramps
from pycbc_sgchisq.core.glitches.mixture import Mixture
from pycbc_sgchisq.core.glitches.settings import Settings
from pycbc_sgchisq.core.glitches.sine_gaussian import SineGaussians
from pycbc_sgchisq.core.subspace.basis import Basis
from pycbc_sgchisq.core.subspace.noise import NoiseWeights, gram_matrix, grid_size
from pycbc_sgchisq.core.subspace.projection import Subspace
from pycbc_sgchisq.core.subspace.template import Template
from pycbc_sgchisq.core.subspace.unit_glitches import cached_per_psd

# Sound bases catch 0.4 to 0.9, and blind ones a few hundredths.
LEAST_SHARE = 0.1
_PROBES = 16
_PADDING = 0.75
_LEADING_VECTORS = 8


def describe_blindness(
    basis: Basis, settings: Settings, template: Template, noise: NoiseWeights
) -> str | None:
    """Return what is wrong with a template's basis, or None if it is sound."""
    if not basis.dof:
        return "holds no glitch"
    # What its first vectors catch, the whole basis catches too.
    leading = replace(basis, vectors=basis.vectors[:_LEADING_VECTORS])
    share = probed_share(leading, settings, template, noise)
    if not share >= LEAST_SHARE and leading.dof < basis.dof:
        share = probed_share(basis, settings, template, noise)
    if share >= LEAST_SHARE:
        return None
    return f"catches only {share:.0%} of the power of its own glitches"


def probed_share(
    basis: Basis, settings: Settings, template: Template, noise: NoiseWeights
) -> float:
    """Return the mean share that the χ² sees of the glitches that ring the template."""
    size = min(grid_size(basis.length + int(_PADDING * noise.rate)), noise.size)
    bins, weights, probes, priors = cached_per_psd(
        _unit_probes, settings.glitches, size, noise
    )
    shape, following = (
        np.where(weights > 0, template.spectrum.take(bins + step, mode="clip"), 0)
        for step in (0, 1)
    )
    vectors = fft.fft(basis.vectors, size)
    # Times count from the vectors' middle, where the rounding of bins does no harm.
    middle = basis.length // 2
    turn = (basis.start + middle) / noise.size

    # Folding hides an error of whole periods; the phase between bins shows it.
    seen = (
        np.square(abs(vectors)).sum(axis=0)
        * (weights / weights.max(initial=1e-30)) ** 2
    )
    step = (shape.conj() * following) @ seen * np.exp(2j * np.pi * turn)
    if abs(np.angle(step)) / (2 * np.pi) * noise.size > 0.75 * size:
        return 0.0

    shape *= phasors(bins * turn - np.arange(size) * middle / size)
    norm = np.sqrt(np.square(abs(shape)) @ weights)
    if not 0 < norm < np.inf:
        return 0.0
    shape /= norm
    series = fft.fft(probes * shape.conj(), overwrite_x=True)
    times = abs(series).argmax(axis=1)
    snrs = series[np.arange(len(series)), times]
    placed = ramps(-times / size, size)
    placed *= probes

    conjugates = vectors.conj()
    overlaps = (conjugates @ (shape * weights)).astype(complex)[:, None]
    subspace = Subspace.without(gram_matrix(vectors, weights), overlaps, 2)
    chisq = subspace.chisq(conjugates @ placed.T, snrs[None, :])
    importance = priors * abs(snrs) ** 3
    catchable = importance @ np.maximum(1 - abs(snrs) ** 2, 1e-3)
    return float(importance @ chisq / max(catchable, 1e-30))


def _unit_probes(
    glitches: Mixture, size: int, noise: NoiseWeights
) -> tuple[np.ndarray, ...]:
    """Return `size` bins, their weights, the overwhitened probes and their priors."""
    bins = (np.arange(size) * (noise.size / size) + 0.5).astype(int)
    weights = noise.weights[bins]
    probes, priors = _probes(glitches, size, noise.rate, noise.f_low)
    norms = np.sqrt(np.square(abs(probes)) @ weights)
    norms = np.where(norms > 1e-3 * norms.max(), norms, np.inf)
    return bins, weights, probes * (weights / norms[:, None]), priors


@lru_cache(maxsize=32)
def _probes(
    glitches: Mixture, size: int, rate: float, f_low: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the spectra and weights of an even sample of the glitches."""
    if glitches.needs_masses:
        families = [
            SineGaussians({**family.options, "sampling": "log"})
            if isinstance(family, SineGaussians)
            else family
            for family in glitches.families
        ]
        glitches = Mixture(families, glitches.shares, glitches.rate)
    # By weight, so that a family of many rare glitches is not all that is probed.
    levels = (np.arange(_PROBES) + 0.5) / _PROBES * glitches.weights.sum()
    rows = np.searchsorted(np.cumsum(glitches.weights), levels)
    rows, counts = np.unique(rows, return_counts=True)
    return glitches.spectra(size, rate, f_low)[rows], counts
