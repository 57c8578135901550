"""The joint χ²: the projection on the sum of the power χ²'s subspace and ours.

The power χ² spans the template's pieces in its frequency bins, less the template.
Taking every piece out of our vectors leaves the part that it does not hold.
"""

from itertools import pairwise

import numpy as np

from pycbc_sgchisq.core.fast.fourier_sums import sums_at
from pycbc_sgchisq.core.subspace.projection import Projector, Subspace
from pycbc_sgchisq.core.subspace.segment import Segment


def joint_chisq(
    projector: Projector, segment: Segment, indices: np.ndarray, edges: np.ndarray
) -> tuple[np.ndarray, int]:
    """Return the joint χ² at these samples, and its dof. `edges` are bin indices."""
    noise, template = segment.noise, projector.template
    inner = np.clip(edges[1:-1], noise.band.start, noise.band.stop).tolist()
    bins = [
        slice(*ends) for ends in pairwise([noise.band.start, *inner, noise.band.stop])
    ]
    bins = [part for part in bins if template.norm_squared(noise, part) > 0]
    norms = np.sqrt([template.norm_squared(noise, part) for part in bins])[:, None]

    correlation = segment.spectrum(noise.band.stop)
    correlation[noise.band] *= template.spectrum[noise.band].conj()
    snrs = np.array(
        [sums_at(correlation[p], p.start, noise.samples, indices) for p in bins]
    )
    snrs /= norms
    # The bins hold only nearly equal power, so each is given its true share.
    shares = norms / np.linalg.norm(norms)
    power_chisq = np.square(abs(snrs - shares * (shares.T @ snrs))).sum(axis=0)

    overwhitened = template.overwhitened(noise)
    windows = np.zeros((len(bins), projector.basis.length), dtype=np.complex64)
    for window, part in zip(windows, bins, strict=True):
        if part.start < noise.size:
            in_band = slice(part.start, min(part.stop, noise.size))
            window[:] = projector.zoom(overwhitened, in_band)
    overlaps = (projector.conjugates @ windows.T) / norms.T
    gram, _, _ = projector.fitted_to(noise)
    rest = Subspace.without(gram, overlaps, projector.basis.phases)
    chisq = power_chisq + rest.chisq(projector.products(segment, indices), snrs)
    return chisq, 2 * (len(bins) - 1) + rest.dof
