"""The formula of the ``_odds`` rankings. A change to a constant needs a new name."""

import math

import numpy as np
from numpy.typing import NDArray

Column = NDArray[np.float64]

# How much of the stock penalty stays. With none, loud glitches that the shapes fit
# badly set the threshold; with all, loud mergers that the bank fits badly are lost.
_STOCK_EXPONENT = 0.25
# The bank misses part of a merger, so a share of what a glitch explains is forgiven, up
# to a limit, and the χ² above its dof speaks a little for a merger.
_FORGIVEN_SHARE, _MOST_FORGIVEN = 0.2, 5
_EXCESS_CREDIT = 0.15
# But the part of that excess which a glitch explains counts against it again. The limit
# spares loud mergers, whose mismatch grows with their SNR.
_EXPLAINED_EXCESS_COST, _MOST_EXPLAINED_EXCESS = 0.7, 10
# A long template's window often holds a glitch that did not cause the trigger, and one
# that did shows in the χ². So the odds count for less between these dof.
_LONG_DOF = (20, 30)
_LONG_WEIGHT = 0.15
# No trigger is lowered below the first floor, so that a loud partner can carry it. The
# second saves some mergers that are loud in two detectors; few glitches reach it.
_FLOORS = (4.25, 6.4)
_FLOORS_AT_STOCK = (8.5, 11.2)

# The share of a merger's stock rank² that the bank may miss, and the χ² may hold.
_MISMATCH = 0.25
# Widens the χ²'s spread on short templates, where mergers fit the subspace best.
_EXTRA_DOF = 8
_ALLOWED_DEVIATIONS = 1.5
_DEVIATIONS_SCALE = 3

# ln B is this plus half a glitch's SNR², near the SNRs at which a rank is decided.
_EVIDENCE_OFFSET = -10.7


def odds_rank(
    stock: Column,
    snr: Column,
    chisq: Column,
    dof: Column,
    evidence: Column,
    variance: Column | float,
    glitch_rate: float,
) -> Column:
    """Return the rank that is left once a glitch has explained what it can.

    `variance` is that of the noise at each trigger, over what the PSD says.
    """
    snr, chisq = snr / np.sqrt(variance), chisq / variance
    evidence = (evidence - _EVIDENCE_OFFSET) / variance + _EVIDENCE_OFFSET
    explained = 2 * np.logaddexp(0, evidence + math.log(glitch_rate))
    kept = np.divide(stock, snr, out=np.ones_like(snr), where=snr > stock)
    odds = _left(snr, explained, chisq - dof) * kept**_STOCK_EXPONENT
    odds += (stock - odds) * np.interp(dof, _LONG_DOF, (0, 1 - _LONG_WEIGHT))
    lower = np.minimum(odds, _guarded(stock, chisq, dof))
    floor = np.interp(stock, _FLOORS_AT_STOCK, _FLOORS)
    return np.minimum(stock, np.maximum(lower, floor))


def _left(snr: Column, explained: Column, excess: Column) -> Column:
    """Return the SNR that no glitch explains. `excess` is the χ² less its dof."""
    forgiven = np.minimum(_FORGIVEN_SHARE * explained, _MOST_FORGIVEN)
    explained_excess = excess.clip(0, np.minimum(explained, _MOST_EXPLAINED_EXCESS))
    from_chisq = _EXCESS_CREDIT * excess - _EXPLAINED_EXCESS_COST * explained_excess
    return np.sqrt((snr**2 - explained + forgiven + from_chisq).clip(0))


def _guarded(stock: Column, chisq: Column, dof: Column) -> Column:
    """Return `stock`, lowered where the χ² is more than a merger would leave.

    That catches the glitches which no one shape fits, such as whistles.
    """
    excess = chisq - dof - _MISMATCH * stock**2
    deviations = excess / np.sqrt(2 * (dof + _EXTRA_DOF)) - _ALLOWED_DEVIATIONS
    return stock / np.sqrt(1 + deviations.clip(0) / _DEVIATIONS_SCALE)
