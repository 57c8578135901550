"""The short vectors that span a template's glitch subspace."""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True, eq=False)
class Basis:
    """Sums of glitches: unwhitened, and with no template taken out.

    Each row is a complex time series at `NoiseWeights.rate`, zero outside its samples,
    whose spectrum holds positive frequencies only. Any rows give an exact χ²;
    good ones give a large χ² on glitches.
    """

    vectors: np.ndarray
    #: The first sample's place relative to the trigger.
    start: int
    #: 2 if each row stands for both of its phases, 1 if for itself alone.
    phases: int

    @property
    def length(self) -> int:
        """The number of samples in a row."""
        return self.vectors.shape[1]

    @property
    def dof(self) -> int:
        """The dimension, before any direction is found to be singular."""
        return self.phases * len(self.vectors)

    def cropped(self, start: int, stop: int) -> "Basis":
        """Return the basis cut to these samples, counted from the trigger."""
        first, last = max(start - self.start, 0), max(stop - self.start, 0)
        vectors = np.ascontiguousarray(self.vectors[:, first:last])
        return replace(self, vectors=vectors, start=self.start + first)
