"""The leading eigenvectors of a Hermitian matrix, when few of many are wanted.

LAPACK first reduces the whole matrix, and ARPACK must be told how many to find. On a
design's matrix the first takes four times as long as this, and the second seven.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg

_FIRST_CHECK = 24
_STEPS_PER_CHECK = 8
# Residuals, as a share of the top eigenvalue: about single precision's rounding.
_TOLERANCE = 3e-7


def leading_eigenvectors(
    upper: np.ndarray, most: int, wanted: Callable[[np.ndarray], int]
) -> tuple[np.ndarray, np.ndarray]:
    """Return falling eigenvalues and their vectors, from a matrix's upper triangle.

    `wanted` is given the leading eigenvalues, and says how many to return. It asks
    for more than it was given if they are too few to tell. `most` is the limit.

    >>> leading_eigenvectors(np.diag([1.0, 3, 2]), 3, lambda values: 2)[0]
    array([3., 2.])
    """
    size = len(upper)
    if found := _lanczos(np.asfortranarray(upper), most, wanted):
        return found
    leading = (max(size - most, 0), size - 1)
    values, vectors = linalg.eigh(
        upper, lower=False, subset_by_index=leading, check_finite=False
    )
    count = wanted(values[::-1])
    return values[::-1][:count], vectors[:, ::-1][:, :count]


def _lanczos(
    upper: np.ndarray, most: int, wanted: Callable[[np.ndarray], int]
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return None if the iteration ends early, or takes so long that it cannot pay."""
    size, steps = len(upper), len(upper) // 2
    if steps < _FIRST_CHECK:
        return None
    names = ("hemv", "dotc") if np.iscomplexobj(upper) else ("symv", "dot")
    matvec, dot, gemv, axpy = linalg.get_blas_funcs((*names, "gemv", "axpy"), (upper,))
    krylov = np.zeros((size, steps + 1), upper.dtype, order="F")
    diagonal, off_diagonal = np.zeros((2, steps))
    start = np.cos(np.arange(size) ** 2.0)  # As good as random, and always the same.
    krylov[:, 0] = start / np.linalg.norm(start)
    smallest = 1e-6 * upper.diagonal().real.max()
    for step in range(steps):
        latest, so_far = krylov[:, step], krylov[:, : step + 1]
        new = matvec(1, upper, latest)
        diagonal[step] = along = dot(latest, new).real
        new = axpy(latest, new, a=-along)
        new = axpy(krylov[:, step - 1], new, a=-off_diagonal[step - 1])
        # Rounding would otherwise bring back the vectors that are already found.
        new = gemv(-1, so_far, gemv(1, so_far, new, trans=2), 1, new, overwrite_y=True)
        off_diagonal[step] = length = dot(new, new).real ** 0.5
        if not length > smallest:
            return None
        np.multiply(new, 1 / length, out=krylov[:, step + 1])
        done = step + 1
        if done >= _FIRST_CHECK and done % _STEPS_PER_CHECK == 0:
            values, vectors = linalg.eigh_tridiagonal(
                diagonal[:done], off_diagonal[:step], check_finite=False
            )
            values, vectors = values[::-1], vectors[:, ::-1]
            count = min(wanted(values[:most]), most)
            # One more, since it must be known to lie below the last that is kept.
            residuals = length * abs(vectors[-1, : count + 1])
            if count < done and residuals.max() < _TOLERANCE * values[0]:
                return values[:count], so_far @ vectors[:, :count].astype(upper.dtype)
    return None
