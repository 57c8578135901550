"""Which templates store a basis, and which stored basis serves a template."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from pycbc_sgchisq.bases.traits import BAND, approximants, parameters
from pycbc_sgchisq.core.glitches.paper_grid import chirp_mass
from pycbc_sgchisq.errors import InputError

#: The column of `coordinates` that holds the band's start.
START_AXIS = 3
MAX_ANCHORS = 20_000

# The change in ln(chirp mass), ln(total mass) and effective spin that counts as a
# distance of 1. They are part of the format: stored spacings are in these units.
_UNIT = np.array([0.035, 0.05, 0.15])
# Likewise 3% in either edge of the band. A start well below 40 Hz, where detectors
# hear little, counts for less, and an end above the glitches' band for nothing.
_EDGE_UNIT = 1 / 32
_START_KNEE = 40.0
_HIGHEST_END = 512.0
# A bank that fills the same region more densely has templates a little further out.
_REACH = 1.25


def choose_anchors(table: Any, spacing: float) -> np.ndarray:
    """Return rows such that each template is within `spacing` of one of its kind.

    The template furthest from all anchors becomes the next, so their number
    follows the bank's extent and not its size.
    """
    points, names = coordinates(table), approximants(table)
    chosen: list[int] = []
    for name in np.unique(names):
        rows = np.flatnonzero(names == name)
        own = np.ascontiguousarray(points[rows].T)
        squares = np.full(len(rows), np.inf)
        furthest = int(np.argmin(own[0]))
        while squares[furthest] > spacing**2:
            if len(chosen) == MAX_ANCHORS:
                raise InputError(f"over {MAX_ANCHORS} anchors; raise --anchor-spacing")
            chosen.append(rows[furthest])
            squares = np.minimum(squares, np.square(own - own[:, [furthest]]).sum(0))
            furthest = int(np.argmax(squares))
    return np.sort(np.array(chosen, dtype=int))


def nearest_anchors(table: Any, index: np.ndarray, spacing: float) -> np.ndarray:
    """Return the row of `index` that serves each template, or -1 for none."""
    points, names = coordinates(table), approximants(table)
    anchor_points, anchor_names = coordinates(index), approximants(index)
    known = min(points.shape[1], anchor_points.shape[1])
    points, anchor_points = points[:, :known], anchor_points[:, :known]
    nearest = np.full(len(table), -1)
    for name in np.unique(anchor_names):
        rows, anchors = names == name, np.flatnonzero(anchor_names == name)
        distances, found = KDTree(anchor_points[anchors]).query(points[rows])
        nearest[rows] = np.where(distances <= _REACH * spacing, anchors[found], -1)
    return nearest


def coordinates(table: Any) -> np.ndarray:
    """Return a point for each template, in the units of the spacing."""
    rows = parameters(table)
    if not (np.isfinite(rows).all() and (rows[:, :2] > 0).all()):
        raise InputError(
            "a template's masses are not positive, or its spins not finite"
        )
    mass1, mass2, spin1, spin2 = rows.T
    total = mass1 + mass2
    effective_spin = (mass1 * spin1 + mass2 * spin2) / total
    points = [np.log(chirp_mass(mass1, mass2)), np.log(total), effective_spin]
    scaled = np.column_stack(points) / _UNIT
    if BAND[0] not in table.dtype.names:
        return scaled
    start, end = (np.asarray(table[name]) for name in BAND)
    if not np.isfinite(start).all():
        raise InputError("a template's f_lower is not finite")
    edges = np.log1p((start / _START_KNEE) ** 4) / 4, np.log(end.clip(1, _HIGHEST_END))
    return np.column_stack([scaled, np.column_stack(edges) / _EDGE_UNIT])
