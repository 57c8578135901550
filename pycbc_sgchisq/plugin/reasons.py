"""Why a trigger has its rank, in words that need no manual."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pycbc_sgchisq.plugin import bayes
from pycbc_sgchisq.plugin.columns import (
    BLIP_FREQUENCY,
    BURST_EVIDENCE,
    BURST_FREQUENCY,
    COLUMNS,
    EVIDENCE,
    WITHOUT_BLIP,
    WITHOUT_BURST,
)
from pycbc_sgchisq.plugin.rankings import RANKINGS, Ranking, formula_inputs, stock_rank

# A fall of less than this does not show in a rank of one decimal.
_LEAST_FALL = 0.05
# Each kind's name, and the columns of its SNR and its frequency.
_RIVALS = {
    "blip": ("a blip", WITHOUT_BLIP, BLIP_FREQUENCY),
    "burst": ("a burst of noise", WITHOUT_BURST, BURST_FREQUENCY),
}


@dataclass(frozen=True)
class Reason:
    """One trigger's rank, and what decided it."""

    stock_rank: float
    rank: float
    #: All of it, in a few sentences.
    text: str
    #: False if the trigger lacks our values. Its rank is then the stock one.
    tested: bool = True
    #: log₁₀ of the odds of a merger against a glitch, were the two equally common.
    #: Only the ``_bayes`` rankings give odds.
    log10_odds: float | None = None
    #: Those odds in words, such as "300 to 1 for a merger". Empty if there are none.
    odds: str = ""
    #: The glitch that competes, such as "a blip near 40 Hz", or "none".
    rival: str = "none"
    #: "blip" or "burst": the kind against which the odds are lowest. Else empty.
    kind: str = ""


def reason_for(
    trigger: Mapping[str, Any],
    ranking: str,
    keywords: Mapping[str, float] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Reason:
    """Return the reason for one trigger's rank.

    `trigger` holds a number for each column that our `ranking` reads, and for any
    others of ours. `settings` are the ``osg_chisq_*`` attributes of its file, which
    tell why a trigger was not tested.
    """
    entry, given = RANKINGS[ranking], dict(keywords or {})
    row = {name: np.atleast_1d(value) for name, value in trigger.items()}
    stock = float(stock_rank(row, entry.stock, given)[0])
    rank = float(entry.function(row, **given)[0])
    outcome = f"It keeps its stock rank of {stock:.1f}."
    if fell := stock - rank >= _LEAST_FALL:
        outcome = f"Its rank falls from {stock:.1f} to {rank:.1f}."
    ours = [COLUMNS[name] for name in entry.columns if name in COLUMNS]
    if not any(row[column.name][0] > column.blank for column in ours):
        why = _why_untested(float(abs(row["snr"][0])), settings or {})
        return Reason(stock, rank, f"Not tested, since {why}. {outcome}", tested=False)
    if entry.form != "bayes":
        if not fell:
            return Reason(stock, rank, outcome)
        text = f"{_earlier_cause(row, entry)} {outcome}"
        return Reason(stock, rank, text, rival="a blip")

    constants, arrays = formula_inputs(row, ranking, given)
    weighed = bayes.weigh(constants, *(array.astype(float) for array in arrays))
    kind = _deciding_kind(weighed, row)
    rival = weighed.blip if kind == "blip" else weighed.burst
    name, without, hertz = _RIVALS[kind]
    log10_odds = float(rival.log_odds[0]) / math.log(10)
    odds = _in_words(log10_odds)
    if hertz in row and row[hertz][0] > 0:
        name += f" near {row[hertz][0]:.0f} Hz"
    if not weighed.competed[0]:
        name, cause = "none", "No glitch competes."
    elif rival.beside[0] and row[without][0] > bayes.FLOOR:
        cause = (
            f"There is {name} beside it. With that subtracted, the SNR is "
            f"{row[without][0]:.1f} and the odds are {odds}."
        )
    else:
        cause = f"Against {name}, the odds are {odds}."
        if fell and odds.endswith("merger"):
            cause += (
                " The stock rank weighs it only against Gaussian noise, and a glitch"
                " is a likelier cause than that."
            )
    if fell and rank <= bayes.FLOOR:
        outcome = f"{outcome[:-1]}, the lowest that we give."
    return Reason(stock, rank, f"{cause} {outcome}", True, log10_odds, odds, name, kind)


def _deciding_kind(weighed: bayes.Weighing, row: Mapping[str, np.ndarray]) -> str:
    blip, burst = weighed.blip, weighed.burst
    if max(blip.log_odds[0], burst.log_odds[0]) < 0:
        # Each would do, so name the one that fits the data better.
        return "blip" if row[EVIDENCE][0] >= row[BURST_EVIDENCE][0] else "burst"
    if (row[WITHOUT_BLIP][0] > 0) != (row[WITHOUT_BURST][0] > 0):
        return "blip" if row[WITHOUT_BLIP][0] > 0 else "burst"  # Only one competes.
    return "blip" if blip.left[0] <= burst.left[0] else "burst"


def _in_words(log10_odds: float) -> str:
    """Return odds to two digits, or as a bound where digits would mean nothing.

    >>> [_in_words(x) for x in (2.5, -0.5, 0.1)]
    ['320 to 1 for a merger', '3.2 to 1 for a glitch', 'about even']
    >>> _in_words(-40)
    'over a million to 1 for a glitch'
    """
    size, side = abs(log10_odds), "a merger" if log10_odds > 0 else "a glitch"
    if size < math.log10(2):
        return "about even"
    if size >= 6:
        return f"over a million to 1 for {side}"
    return f"{float(f'{10**size:.2g}'):,.7g} to 1 for {side}"


def _earlier_cause(row: Mapping[str, np.ndarray], ranking: Ranking) -> str:
    if ranking.form == "odds":
        return "A blip explains part of the data, or the χ² is high."
    chisq, dof = (row[name][0] for name in ranking.columns if name in COLUMNS)
    return f"Its χ² is {chisq:.1f}, where noise would give about {dof:.0f}."


def _why_untested(snr: float, settings: Mapping[str, Any]) -> str:
    threshold = settings.get("osg_chisq_snr_threshold")
    if threshold is None:
        return (
            "its SNR is under the test's threshold, or its template outside the region"
        )
    if snr <= threshold:
        return (
            f"its SNR of {snr:.2f} is not above the test's threshold of {threshold:g}"
        )
    return (
        f"its template is outside the region {settings.get('osg_chisq_region')}, "
        "or the job warned that it could not test it"
    )
