"""The ``trim`` of a family file: drop what sets a basis's cost and adds little."""

import numpy as np

from pycbc_sgchisq.core.subspace.basis import Basis


def worth_keeping(times: np.ndarray, weights: np.ndarray, trim: float) -> np.ndarray:
    """Drop the earliest and the faintest glitches, each up to the share `trim`."""
    kept = weights > 0
    for order in np.argsort(times, kind="stable"), np.argsort(weights, kind="stable"):
        kept[order] &= np.cumsum(weights[order]) > trim * weights.sum()
    return np.flatnonzero(kept)


def trimmed(basis: Basis, powers: np.ndarray, trim: float) -> Basis:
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
