"""The columns of a template's triggers in one segment."""

from typing import NamedTuple

import numpy as np

from pycbc_sgchisq.core.subspace.joint import joint_chisq
from pycbc_sgchisq.core.subspace.projection import Projector
from pycbc_sgchisq.core.subspace.segment import Segment


class ChiSquared(NamedTuple):
    """A χ² and its degrees of freedom, for each trigger."""

    value: np.ndarray
    dof: np.ndarray


def trigger_values(
    projector: Projector,
    segment: Segment,
    indices: np.ndarray,
    sums: np.ndarray,
    bin_edges: np.ndarray | None = None,
) -> ChiSquared:
    """Return our χ², or with the power χ²'s `bin_edges` the joint one.

    Near an end of the segment the vectors are cut there, so that data from the
    other end cannot wrap in. The χ² of the shorter vectors is just as exact.
    """
    basis, size = projector.basis, segment.noise.size
    found = ChiSquared(*np.zeros((2, len(indices))))
    positions, _ = segment.positions(indices)
    firsts = positions + basis.start
    inside = (firsts >= 0) & (firsts + basis.length <= size)

    def fill(projector: Projector, chosen: np.ndarray) -> None:
        if len(chosen) and projector.basis.vectors.size:
            at = indices[chosen]
            found.value[chosen], found.dof[chosen] = (
                projector.chisq(segment, at, sums[chosen])
                if bin_edges is None
                else joint_chisq(projector, segment, at, bin_edges)
            )

    fill(projector, np.flatnonzero(inside))
    for trigger in np.flatnonzero(~inside):
        position = int(positions[trigger])
        cut = basis.cropped(-position, size - position)
        fill(Projector(cut, projector.template, size), np.array([trigger]))
    return found
