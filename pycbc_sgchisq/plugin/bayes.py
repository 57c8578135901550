"""The formula of the ``_bayes`` rankings. A change to a constant needs a new name.

Against Gaussian noise, a template of SNR ρ has the likelihood ratio exp(ρ²/2). The rank
is the SNR that would give the odds which are left once glitches compete as well:

    exp(-rank²/2) = exp(-ρ²/2) + Σ 1/O        O = exp(M/2) / (R E) + exp(c²/2)

The sum is over the blip and the burst, each of rate R and evidence E. The first term
of O is a merger in place of the glitch, and the second is a merger beside it, with the
SNR c that the template keeps once the glitch is subtracted. docs/ranking.md derives it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pycbc_sgchisq.plugin.columns import NOT_COMPUTED

Column = NDArray[np.float64]

#: No trigger is lowered further, so that a loud partner can still carry it.
FLOOR = 4.25
# The share of a merger's SNR² that the best template misses, on average.
_MISMATCH = 0.01
# Of a heavy merger, in Hz. It sets how sharply a template's evidence peaks in time.
_BANDWIDTH = 20


class Rival(NamedTuple):
    """A merger's odds against one kind of glitch."""

    #: 2 ln O: the most rank² that this glitch leaves. Infinite if it was not weighed.
    left: Column
    #: ln of the odds, were mergers as common as such glitches.
    log_odds: Column
    #: Whether a merger beside the glitch is likelier than one in its place.
    beside: NDArray[np.bool_]


class Weighing(NamedTuple):
    """Each trigger's rank, and how it fared against each rival."""

    rank: Column
    blip: Rival
    burst: Rival


def weigh(
    constants: dict[str, float],
    stock: Column,
    variance: Column,
    snr: Column,
    blip: Column,
    burst: Column,
    merger: Column,
    without_blip: Column,
    without_burst: Column,
) -> Weighing:
    """Return the ranks, from the stock ranks, ``psd_var_val`` and the columns."""
    square = np.maximum(snr, 1) ** 2
    occam = _occam(square)
    best = np.maximum(square, 2 * (merger + occam))
    # The bank's mismatch is small, so only a loud merger can hide much SNR² in it.
    best -= (best - square) * np.minimum(2 / (_MISMATCH * best), 1)
    # The stock tests judge the template, whether or not a glitch lies beside it.
    passed = stock**2 / square

    def against(evidence: Column, rate: float, without: Column) -> Rival:
        instead = (best - 2 * (evidence + occam)) / variance + 2 * occam
        instead, beside = instead - 2 * math.log(rate), passed * without**2
        left = 2 * np.logaddexp(instead / 2, beside / 2)
        left[evidence <= NOT_COMPUTED] = np.inf
        return Rival(left, left / 2 + math.log(rate) - occam, beside > instead)

    rivals = (
        against(blip, constants["osg_blip_rate"], without_blip),
        against(burst, constants["osg_burst_rate"], without_burst),
    )
    squares = np.array([square / variance, *(rival.left for rival in rivals)])
    left = -2 * np.logaddexp.reduce(-squares / 2)
    rank = np.minimum(stock, np.sqrt(np.maximum(left, FLOOR**2)))
    return Weighing(np.where(squares[1:].min(axis=0) < np.inf, rank, stock), *rivals)


def _occam(square: Column) -> Column:
    """Return ρ²/2 - ln S for one template, with p(A) = 81/A⁴ as in S."""
    return np.log(square**3 * math.sqrt(2 * math.pi) * _BANDWIDTH / 81)
