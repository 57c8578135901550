"""Section III A of the paper: the time lag, the metric and the flat (z, y) grid."""

from typing import Any

import numpy as np
from lal import MTSUN_SI

from pycbc_sgchisq.core.glitches.family import cell_centres

# Table I: the upper end of the total mass, and the minimum projection below it.
TABLE_I = ((70, 0.80), (90, 0.85), (100, 0.90), (120, 0.95), (130, 0.975))
HEAVIEST_PROJECTION = 0.99

# The flat metric, ds² = 2^(-14/3) dz² + dy²/2.
LENGTH_PER_Z = 2 ** (-7 / 3)
LENGTH_PER_Y = 2**-0.5

# The grid grows without bound as the chirp mass falls; 5+5 M☉ has 2252 points.
MAX_POINTS = 2400

Range = tuple[float, float]


def chirp_mass(mass1: Any, mass2: Any) -> Any:
    """Return the chirp mass, in the unit of the masses."""
    return (mass1 * mass2) ** 0.6 / (mass1 + mass2) ** 0.2


def chirp_time(f0: np.ndarray, mchirp: float) -> np.ndarray:
    """Return the Newtonian time τ0 from `f0` to coalescence; `mchirp` is in M☉.

    >>> round(float(chirp_time(np.array(30.0), 5)), 1)
    5.1
    """
    return 5 / (256 * np.pi * f0) * (np.pi * mchirp * MTSUN_SI * f0) ** (-5 / 3)


def lag_correction(q: np.ndarray, psd_slope: np.ndarray) -> np.ndarray:
    """Return t_d / τ0 with its 1/Q² term; `psd_slope` is ζ = d ln S / d ln f."""
    return 1 - 16 / (3 * q**2) * (psd_slope + 2 / 3)


def metric_f0_q(f0: float, q: float) -> np.ndarray:
    """Return the metric in (t0, f0, Q), with the π that its first term lacks."""
    cross = -1 / (2 * f0 * q)
    return np.array(
        [
            [4 * np.pi**2 * f0**2 * (1 + 1 / q**2), 0, 0],
            [0, (2 + q**2) / (4 * f0**2), cross],
            [0, cross, 1 / (2 * q**2)],
        ]
    )


def metric_omega_nu(omega: float, nu: float) -> np.ndarray:
    """Return the metric in (t0, ω0, ν), where it is diagonal."""
    return np.diag([nu**2 + omega**2, 1 / (4 * nu**2), 1 / (2 * nu**2)])


def minimum_projection(total_mass: float) -> float:
    """Return Table I's projection; its last row also serves above 160 M☉."""
    return next((p for top, p in TABLE_I if total_mass < top), HEAVIEST_PROJECTION)


def z_range(mchirp: float, f0_range: Range) -> Range:
    """Return the range of z = (ω0 M)^(-5/3)."""
    high, low = (2 * np.pi * np.array(f0_range) * mchirp * MTSUN_SI) ** (-5 / 3)
    return low, high


def side_lengths(mchirp: float, f0_range: Range, q_range: Range) -> Range:
    """Return the metric lengths along z and ln Q. Their product is the area."""
    low, high = z_range(mchirp, f0_range)
    return LENGTH_PER_Z * (high - low), LENGTH_PER_Y * np.log(q_range[1] / q_range[0])


def grid(
    mass1: float, mass2: float, f0_range: Range, q_range: Range
) -> tuple[np.ndarray, np.ndarray]:
    """Return f0 and Q at the centres of cells of side √2 ε.

    >>> len(grid(25, 25, (40, 120), (5, 50))[0])
    154
    """
    mchirp = chirp_mass(mass1, mass2)
    mismatch = np.sqrt(2 * (1 - minimum_projection(mass1 + mass2)))
    sides = np.array(side_lengths(mchirp, f0_range, q_range))
    along_z, along_q = np.ceil(sides / (np.sqrt(2) * mismatch)).astype(int)
    low, high = z_range(mchirp, f0_range)
    z = low + (_thinned(along_z, MAX_POINTS // along_q) + 0.5) * (high - low) / along_z
    f0 = z**-0.6 / (2 * np.pi * mchirp * MTSUN_SI)
    q = np.exp(cell_centres(np.log(q_range[0]), np.log(q_range[1]), along_q))
    return np.tile(f0, along_q), np.repeat(q, len(f0))


def _thinned(cells: int, most: int) -> np.ndarray:
    if cells <= most:
        return np.arange(cells)
    # Neighbours differ mainly in phase, and an even stride could keep one phase only.
    golden = (np.arange(most) * (np.sqrt(5) - 1) / 2) % 1
    return np.floor((np.arange(most) + golden) * cells / most)
