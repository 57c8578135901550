"""The columns of a template's triggers in one segment."""

import numpy as np

from pycbc_sgchisq.core.subspace.joint import joint_chisq
from pycbc_sgchisq.core.subspace.projection import Projector
from pycbc_sgchisq.core.subspace.segment import Segment


def trigger_values(
    projector: Projector,
    segment: Segment,
    indices: np.ndarray,
    sums: np.ndarray,
    bin_edges: np.ndarray | None = None,
) -> np.ndarray:
    """Return rows of χ², dof and, with `bin_edges`, the joint χ² and its dof.

    Near an end of the segment the vectors are cut there, so that data from the
    other end cannot wrap in. The χ² of the shorter vectors is just as exact.
    """
    basis, size = projector.basis, segment.noise.size
    values = np.zeros((2 if bin_edges is None else 4, len(indices)))
    positions, _ = segment.positions(indices)
    firsts = positions + basis.start
    inside = (firsts >= 0) & (firsts + basis.length <= size)

    def fill(projector: Projector, chosen: np.ndarray) -> None:
        if len(chosen) and projector.basis.vectors.size:
            at = indices[chosen]
            values[0, chosen], values[1, chosen] = projector.chisq(
                segment, at, sums[chosen]
            )
            if bin_edges is not None:
                values[2, chosen], values[3, chosen] = joint_chisq(
                    projector, segment, at, bin_edges
                )

    fill(projector, np.flatnonzero(inside))
    for trigger in np.flatnonzero(~inside):
        position = int(positions[trigger])
        cut = basis.cropped(-position, size - position)
        fill(Projector(cut, projector.template, size), np.array([trigger]))
    return values
