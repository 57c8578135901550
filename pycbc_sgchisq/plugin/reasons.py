"""Why a trigger has its rank, in words that need no manual."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pycbc_sgchisq.plugin.columns import COLUMNS
from pycbc_sgchisq.plugin.rankings import RANKINGS, stock_rank


@dataclass(frozen=True)
class Reason:
    """One trigger's rank, and what decided it."""

    stock_rank: float
    rank: float
    #: False if the trigger lacks our values. Its rank is then the stock one.
    tested: bool
    #: log₁₀ of the odds of a merger against a glitch, if the ranking gives odds.
    log10_odds: float | None
    #: Those odds in words, such as "300 to 1 for a merger". Empty if there are none.
    odds: str
    #: The glitch that competes, such as "a blip near 40 Hz", or "none".
    rival: str
    #: All of it, in a sentence or two.
    text: str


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
    ours = [COLUMNS[name] for name in entry.columns if name in COLUMNS]
    if not any(row[column.name][0] > column.blank for column in ours):
        why = _why_untested(float(abs(row["snr"][0])), settings or {})
        text = f"Not tested, since {why}. It keeps its stock rank of {stock:.1f}."
        return Reason(stock, rank, False, None, "", "none", text)
    if stock - rank < 0.05:
        text = f"It keeps its stock rank of {stock:.1f}."
        return Reason(stock, rank, True, None, "", "none", text)
    text = f"Its rank falls from {stock:.1f} to {rank:.1f}."
    return Reason(stock, rank, True, None, "", "a glitch", text)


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
