"""Our single-detector rankings, from the columns of a trigger file.

Every PyCBC program imports this module, so each formula is loaded only when used.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.plugin.columns import (
    BURST_EVIDENCE,
    COLUMNS,
    EVIDENCE,
    MERGER_EVIDENCE,
    NOT_COMPUTED,
    WITHOUT_BLIP,
    WITHOUT_BURST,
    read_columns,
    reduced_chisq,
)

# Each form's constants that --statistic-keywords can set. Rates are in Hz.
ODDS_DEFAULTS = {"osg_glitch_rate": 0.0005}
PENALTY_DEFAULTS = {
    "osg_offset": 0.16,
    "osg_mismatch": 0.004,
    "osg_mismatch_limit": 0.4,
    "osg_mismatch_snr": 8.0,
    "osg_scale": 0.03,
}

#: The forms of a stock ranking, with the one that we recommend first.
FORMS = ("bayes", "odds", "osg")

# A merged file may hold 10⁸ triggers, and a formula needs many arrays.
_ROWS_AT_ONCE = 2**16


class Ranking(SimpleNamespace):
    """One of our rankings, and all that a tool needs to know of it."""

    #: Called as ``function(triggers, **keywords)``, with triggers for `read_columns`.
    function: Callable[..., NDArray[np.float32]]
    #: All that it reads, PyCBC's too.
    columns: tuple[str, ...]
    #: The ranking of PyCBC that it starts from and never exceeds.
    stock: str
    #: One of `FORMS`, or empty for the paper's rankings.
    form: str = ""
    #: Those of our keywords that it obeys.
    keywords: tuple[str, ...] = ()
    #: The ``stat-threshold`` that its template fits need, if not the search's own.
    fit_threshold: float | None = None


def ranking_constants(given: dict[str, Any]) -> dict[str, float]:
    """Return the defaults updated with `given`, or raise InputError."""
    constants = PENALTY_DEFAULTS | ODDS_DEFAULTS
    for name, value in given.items():
        if name not in constants:
            known = ", ".join(constants)
            raise InputError(f"unknown ranking keyword {name}; expected one of {known}")
        try:
            constants[name] = float(value)
        except (TypeError, ValueError):
            constants[name] = math.nan
        if not math.isfinite(constants[name]):
            raise InputError(f"{name} must be a finite number, not {value!r}")
        if name.startswith("osg_mismatch") and constants[name] < 0:
            raise InputError(f"{name} must be 0 or more, not {value}")
        if name in ("osg_scale", *ODDS_DEFAULTS) and constants[name] <= 0:
            raise InputError(f"{name} must be above 0, not {value}")
    return constants


def _ours(keywords: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in keywords.items() if name.startswith("osg")}


def stock_rank(triggers: Any, name: str, keywords: dict[str, Any]) -> NDArray[Any]:
    """Return PyCBC's ranking `name`, with those of the keywords that are not ours."""
    from pycbc.events.ranking import get_sngls_ranking_from_trigs

    theirs = {key: keywords[key] for key in keywords.keys() - _ours(keywords)}
    return get_sngls_ranking_from_trigs(triggers, name, **theirs)


def _reweighted(
    column: str, exponent: float, triggers: Any, /, **keywords: Any
) -> NDArray[np.float32]:
    """Return newsnr's formula, with any exponent, on one of our χ² columns."""
    ranking_constants(_ours(keywords))  # Unused here, but a misspelling is reported.
    snr = read_columns(triggers)[0].astype(float)
    reduced = reduced_chisq(triggers, column).clip(1)
    return (snr * ((1 + reduced**3) / 2) ** exponent).astype(np.float32)


def formula_inputs(
    triggers: Any, name: str, keywords: dict[str, Any]
) -> tuple[dict[str, float], tuple[NDArray[Any], ...]]:
    """Return the constants, and the stock ranks, variances, SNRs and our columns."""
    constants, entry = ranking_constants(_ours(keywords)), RANKINGS[name]
    ranks = np.array(stock_rank(triggers, entry.stock, keywords), np.float32)
    variance = _noise_variance(triggers, entry.stock, keywords)
    ours = read_columns(triggers, *(c for c in entry.columns if c in COLUMNS))
    return constants, (ranks, np.broadcast_to(variance, ranks.shape), *ours)


def _lowered(
    formula: Callable[..., NDArray[np.float64]],
    name: str,
    triggers: Any,
    /,
    **keywords: Any,
) -> NDArray[np.float32]:
    """Return the stock form of the ranking `name`, as `formula` lowers it."""
    constants, arrays = formula_inputs(triggers, name, keywords)
    ranks = arrays[0]
    for first in range(0, len(ranks), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        ranks[rows] = formula(constants, *(a[rows].astype(float) for a in arrays))
    return ranks


def _bayes(constants: dict[str, float], *columns: Any) -> NDArray[np.float64]:
    from pycbc_sgchisq.plugin.bayes import weigh

    return weigh(constants, *columns).rank


def _odds(constants: dict[str, float], *columns: Any) -> NDArray[np.float64]:
    from pycbc_sgchisq.plugin.odds import odds_rank

    stock, variance, snr, chisq, dof, evidence = columns
    rate = constants["osg_glitch_rate"]
    lowered = odds_rank(stock, snr, chisq, dof, evidence, variance, rate)
    return np.where(evidence > NOT_COMPUTED, lowered, stock)


def _penalised(constants: dict[str, float], *columns: Any) -> NDArray[np.float64]:
    from pycbc_sgchisq.plugin.penalty import penalty

    stock, _, snr, chisq, dof = columns
    return stock / penalty(snr, chisq, dof, constants)


def _noise_variance(
    triggers: Any, stock: str, keywords: dict[str, Any]
) -> NDArray[np.float64] | float:
    """Return ``psd_var_val`` if the ranking `stock` uses it, and else 1.

    As for PyCBC, a very low one comes of a gate, and counts as 1.
    """
    if "psd_var_val" not in _STOCK_COLUMNS[stock]:
        return 1.0
    variance = np.asarray(triggers["psd_var_val"][:], float)
    lowest = float(keywords.get("min_expected_psdvar", 0.65))
    return np.where((variance < lowest) | (variance <= 0), 1.0, variance)


_CHISQ = ("osg_chisq", "osg_chisq_dof")
_JOINT = ("osg_joint_chisq", "osg_joint_chisq_dof")
_EVIDENCES = (EVIDENCE, BURST_EVIDENCE, MERGER_EVIDENCE, WITHOUT_BLIP, WITHOUT_BURST)
_POWER = ("chisq", "chisq_dof")
_PSDVAR = (*_POWER, "sg_chisq", "psd_var_val")
_STOCK_COLUMNS = {
    "newsnr": _POWER,
    "newsnr_sgveto": (*_POWER, "sg_chisq"),
    "newsnr_sgveto_psdvar": _PSDVAR,
    "newsnr_sgveto_psdvar_threshold": _PSDVAR,
    "newsnr_sgveto_psdvar_scaled": _PSDVAR,
    "newsnr_sgveto_psdvar_scaled_threshold": _PSDVAR,
}

RANKINGS = {
    # The paper's ρ_OSG.
    name: Ranking(
        function=partial(_reweighted, ours[0], exponent),
        columns=("snr", *ours),
        stock="snr",
    )
    for name, ours, exponent in (
        ("osg_snr", _CHISQ, -1 / 9),
        ("osg_joint_snr", _JOINT, -1 / 6),
    )
} | {
    f"{stock}_{form}": Ranking(
        function=partial(_lowered, formula, f"{stock}_{form}"),
        columns=("snr", *ours, *theirs),
        stock=stock,
        form=form,
        keywords=tuple(keywords),
        fit_threshold=fit_threshold,
    )
    for form, formula, ours, keywords, fit_threshold in (
        ("osg", _penalised, _CHISQ, PENALTY_DEFAULTS, None),
        ("odds", _odds, (*_CHISQ, EVIDENCE), ODDS_DEFAULTS, 4.5),
        ("bayes", _bayes, _EVIDENCES, ODDS_DEFAULTS, None),
    )
    for stock, theirs in _STOCK_COLUMNS.items()
}
