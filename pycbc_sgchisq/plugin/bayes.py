"""The formula of the ``_bayes`` rankings. A change to a constant needs a new name.

Against Gaussian noise, a template of SNR ρ has the likelihood ratio exp(ρ²/2). The rank
is the SNR that would give the odds which are left once glitches compete as well:

    exp(-rank²/2) = exp(-ρ²/2) + Σ 1/O        O = exp(M/2) / (R E) + exp(c²/2)

The sum is over the blip and the burst, of rate R and evidence E. The first term of O is
a merger of SNR² M in place of the glitch. The second is a merger beside it, with the
SNR c that the template keeps once the glitch is subtracted. docs/ranking.md derives it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pycbc_sgchisq.core.evidence import LEAST_RIVAL_EVIDENCE

Column = NDArray[np.float64]

#: No trigger is lowered further, so that a loud partner can still carry it.
FLOOR = 4.25
# The most SNR² that a merger has, over its best template's: a match of 0.9.
_MERGER_OVER_TEMPLATE = 1.25
# The SNR² that a blip has, over that of the best of B's shapes: a match of 0.97.
_BLIP_OVER_SHAPE = 1.06
# Of a heavy merger, in Hz. It sets how sharply a template's evidence peaks in time.
_BANDWIDTH = 20


class Rival(NamedTuple):
    """A merger's odds against one kind of glitch."""

    #: 2 ln O: the most rank² that this glitch leaves.
    left: Column
    #: ln of the odds, were mergers as common as such glitches.
    log_odds: Column
    #: Whether a merger beside the glitch is likelier than one in its place.
    beside: NDArray[np.bool_]


class Weighing(NamedTuple):
    """Each trigger's rank, and how it fared against each rival."""

    rank: Column
    #: Where this is false, the rank is the stock one.
    competed: NDArray[np.bool_]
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
    square, log_rate = np.maximum(snr, 1) ** 2, math.log(constants["osg_glitch_rate"])
    occam, most = _occam(square), _MERGER_OVER_TEMPLATE * square

    def against(evidence: Column, merger_square: Column, without: Column) -> Rival:
        # Louder noise than the PSD says inflates both SNRs, but not the priors.
        lead = (merger_square - 2 * (evidence + occam)) / variance
        instead = lead + 2 * (occam - log_rate)
        # The stock tests judge the template, whether or not a glitch lies beside it.
        beside = without**2 * stock**2 / square
        left = 2 * np.logaddexp(instead / 2, beside / 2)
        return Rival(left, left / 2 + log_rate - occam, beside > instead)

    # A blip differs so little from a merger that S must show what the template missed.
    # A burst holds all the power in its box, so there the merger gets the most.
    shown = np.clip(2 * (merger + occam), square, most)
    rivals = (
        against(np.maximum(blip, _BLIP_OVER_SHAPE * blip), shown, without_blip),
        against(burst, most, without_burst),
    )
    halves = np.array([square, *(rival.left for rival in rivals)]) / 2
    lowered = np.sqrt(np.maximum(-2 * np.logaddexp.reduce(-halves), FLOOR**2))
    competed = np.maximum(blip, burst) > LEAST_RIVAL_EVIDENCE
    rank = np.where(competed, np.minimum(stock, lowered), stock)
    return Weighing(rank, competed, *rivals)


def _occam(square: Column) -> Column:
    """Return ρ²/2 - ln S for one template, with p(A) = 81/A⁴ as in S."""
    return np.log(square**3 * math.sqrt(2 * math.pi) * _BANDWIDTH / 81)
