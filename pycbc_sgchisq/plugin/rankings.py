"""Single-detector ranking statistics from the columns of a trigger file.

Every PyCBC program imports this module, so it needs only NumPy to load.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.plugin.columns import (
    EVIDENCE,
    NOT_COMPUTED,
    read_columns,
    reduced_chisq,
)

# The constants of `penalty`, by their names in --statistic-keywords.
PENALTY_DEFAULTS = {
    "osg_offset": 0.16,
    "osg_mismatch": 0.004,
    "osg_mismatch_limit": 0.4,
    "osg_mismatch_snr": 8.0,
    "osg_scale": 0.03,
}

# That of `odds_rank`, in glitches a second.
ODDS_DEFAULTS = {"osg_glitch_rate": 0.0005}

#: The forms of a stock ranking, with the one that we recommend first.
FORMS = ("odds", "osg")


class Ranking(NamedTuple):
    """One of our rankings, and all that a tool needs to know of it."""

    #: Called as ``function(triggers, **keywords)``, with triggers for `read_columns`.
    function: Callable[..., NDArray[np.float32]]
    #: All that it reads, PyCBC's too.
    columns: tuple[str, ...]
    #: The ranking of PyCBC that it starts from and never exceeds.
    stock: str
    #: One of `FORMS`, or empty for the paper's rankings.
    form: str = ""
    #: The ``stat-threshold`` that its template fits need, if not the search's own.
    fit_threshold: float | None = None


def penalty(
    snr: ArrayLike, chisq: ArrayLike, dof: ArrayLike, **constants: float
) -> NDArray[np.float64]:
    """Return the factor, 1 or more, by which a stock statistic is divided.

    It grows once the χ² is higher than noise (``osg_offset``) and a loud signal's
    mismatch with the bank (``osg_mismatch*``) account for. Both get least room on
    the short templates that look most like glitches, which have the fewest dof.

    >>> penalty([6, 6], [584, 0], [8, 0], osg_offset=3, osg_scale=1)
    array([4., 1.])
    """
    given = ranking_constants(constants)
    snr, chisq, dof = (np.asarray(x, dtype=np.float64) for x in (snr, chisq, dof))
    share = np.minimum(given["osg_mismatch"] * dof**2, given["osg_mismatch_limit"])
    mismatch = share * (snr**2 - np.square(given["osg_mismatch_snr"])).clip(0)
    deviations = (chisq - mismatch - dof) / np.sqrt(2 * np.maximum(dof, 1))
    excess = (deviations / np.maximum(dof, 1) - given["osg_offset"]).clip(0)
    return np.where(dof > 0, np.sqrt(1 + excess / given["osg_scale"]), 1.0)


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
        if name in ("osg_scale", "osg_glitch_rate") and constants[name] <= 0:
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
    (snr,) = read_columns(triggers)
    reduced = reduced_chisq(triggers, column).clip(1)
    return (snr * ((1 + reduced**3) / 2) ** exponent).astype(np.float32)


def _penalised(stock: str, triggers: Any, /, **keywords: Any) -> NDArray[np.float32]:
    """Return PyCBC's statistic called `stock`, divided by `penalty`."""
    factor = penalty(*read_columns(triggers, *_CHISQ), **_ours(keywords))
    return (stock_rank(triggers, stock, keywords) / factor).astype(np.float32)


def _with_odds(stock: str, triggers: Any, /, **keywords: Any) -> NDArray[np.float32]:
    """Return PyCBC's statistic called `stock`, lowered by `odds_rank`."""
    # Not at the top: every PyCBC program loads this module.
    from pycbc_sgchisq.plugin.odds import odds_rank

    rate = ranking_constants(_ours(keywords))["osg_glitch_rate"]
    snr, chisq, dof, evidence = read_columns(triggers, *_CHISQ, EVIDENCE)
    rank = np.asarray(stock_rank(triggers, stock, keywords), np.float64)
    variance = noise_variance(triggers, stock, keywords)
    lowered = odds_rank(rank, snr, chisq, dof, evidence, variance, rate)
    return np.where(evidence > NOT_COMPUTED, lowered, rank).astype(np.float32)


def noise_variance(
    triggers: Any, stock: str, keywords: dict[str, Any]
) -> NDArray[np.float64] | float:
    """Return ``psd_var_val`` if the ranking `stock` uses it, and else 1.

    As for PyCBC, a very low one comes of a gate, and counts as 1.
    """
    if "psd_var_val" not in _STOCK_COLUMNS[stock]:
        return 1.0
    variance = np.asarray(triggers["psd_var_val"][:], np.float64)
    lowest = float(keywords.get("min_expected_psdvar", 0.65))
    return np.where((variance < lowest) | (variance <= 0), 1.0, variance)


_CHISQ = ("osg_chisq", "osg_chisq_dof")
_JOINT = ("osg_joint_chisq", "osg_joint_chisq_dof")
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
    name: Ranking(partial(_reweighted, ours[0], exponent), ("snr", *ours), "snr")
    for name, ours, exponent in (
        ("osg_snr", _CHISQ, -1 / 9),
        ("osg_joint_snr", _JOINT, -1 / 6),
    )
} | {
    f"{stock}_{form}": Ranking(
        partial(function, stock), ("snr", *ours, *theirs), stock, form, fit_threshold
    )
    for form, function, ours, fit_threshold in (
        ("osg", _penalised, _CHISQ, None),
        ("odds", _with_odds, (*_CHISQ, EVIDENCE), 4.5),
    )
    for stock, theirs in _STOCK_COLUMNS.items()
}
