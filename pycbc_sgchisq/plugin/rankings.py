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

#: The ``stat-threshold`` for PyCBC's template fits of an ``_odds`` ranking.
FIT_THRESHOLD = 4.5

EVIDENCE = "osg_glitch_evidence"
#: In `EVIDENCE`, where it was not computed. A computed value is always higher.
NOT_COMPUTED = -100.0

# Each column, and the flag of pycbc_inspiral that writes it and any dof.
FLAGS = {
    "osg_chisq": "--osg-chisq",
    EVIDENCE: "--osg-chisq",
    "osg_joint_chisq": "--osg-chisq-joint",
}

# The names by which cuts and plots know χ²/dof, after PyCBC's own ``rchisq``.
REDUCED = {"osg_rchisq": "osg_chisq", "osg_joint_rchisq": "osg_joint_chisq"}


class Ranking(NamedTuple):
    """A statistic ``function(triggers, **keywords)`` and the columns that it reads.

    ``triggers`` is anything that gives a column by name: a dict, a structured
    array, an HDF5 group, or one of PyCBC's readers.
    """

    function: Callable[..., NDArray[np.float32]]
    columns: tuple[str, ...]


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
    given = penalty_constants(constants)
    snr, chisq, dof = (np.asarray(x, dtype=np.float64) for x in (snr, chisq, dof))
    share = np.minimum(given["osg_mismatch"] * dof**2, given["osg_mismatch_limit"])
    mismatch = share * (snr**2 - np.square(given["osg_mismatch_snr"])).clip(0)
    deviations = (chisq - mismatch - dof) / np.sqrt(2 * np.maximum(dof, 1))
    excess = (deviations / np.maximum(dof, 1) - given["osg_offset"]).clip(0)
    return np.where(dof > 0, np.sqrt(1 + excess / given["osg_scale"]), 1.0)


def penalty_constants(given: dict[str, Any]) -> dict[str, float]:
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


def missing_column(name: str) -> InputError:
    """Return the error for triggers that lack one of our columns."""
    flag = FLAGS[name.removesuffix("_dof")]
    return InputError(
        f"the triggers have no {name} column: run pycbc_inspiral or pycbc_live with "
        f"{flag}, or add it to each pycbc_inspiral job's file with pycbc_sgchisq_add "
        f"{flag} and merge again"
    )


def reduced_chisq(triggers: Any, column: str = "osg_chisq") -> NDArray[np.float64]:
    """Return χ²/dof of one of our χ² columns, and 0 where it was not computed."""
    _, chisq, dof = _read(triggers, column)
    return _reduce(chisq, dof)


def _reduce(chisq: NDArray[Any], dof: NDArray[Any]) -> NDArray[np.float64]:
    return np.divide(chisq, dof, out=np.zeros(len(chisq)), where=dof > 0)


def _read(triggers: Any, column: str, *more: str) -> list[NDArray[np.float64]]:
    """Return the SNR, the χ² called `column`, its dof, and `more` of our columns."""
    # Inside pycbc_inspiral the SNR has a complex type.
    arrays = [np.abs(triggers["snr"][:])]
    for name in (column, f"{column}_dof", *more):
        try:
            arrays.append(triggers[name][:])
        except (KeyError, ValueError):  # Which one depends on the reader.
            raise missing_column(name) from None
        if len(arrays[-1]) != len(arrays[0]):
            raise InputError(
                f"{name} has {len(arrays[-1])} rows and snr has {len(arrays[0])}"
            )
    return [np.asarray(array, dtype=np.float64) for array in arrays]


def _ours(keywords: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in keywords.items() if name.startswith("osg")}


def _reweighted(
    column: str, exponent: float, triggers: Any, /, **keywords: Any
) -> NDArray[np.float32]:
    """Return newsnr's formula, with any exponent, on one of our χ² columns."""
    penalty_constants(_ours(keywords))  # Unused here, but a misspelling is reported.
    snr, chisq, dof = _read(triggers, column)
    reduced = _reduce(chisq, dof).clip(1)
    return (snr * ((1 + reduced**3) / 2) ** exponent).astype(np.float32)


def _stock_rank(name: str, triggers: Any, keywords: dict[str, Any]) -> NDArray[Any]:
    from pycbc.events.ranking import get_sngls_ranking_from_trigs

    theirs = {key: keywords[key] for key in keywords.keys() - _ours(keywords)}
    return get_sngls_ranking_from_trigs(triggers, name, **theirs)


def _penalised(stock: str, triggers: Any, /, **keywords: Any) -> NDArray[np.float32]:
    """Return PyCBC's statistic called `stock`, divided by `penalty`."""
    factor = penalty(*_read(triggers, "osg_chisq"), **_ours(keywords))
    return (_stock_rank(stock, triggers, keywords) / factor).astype(np.float32)


def _with_odds(stock: str, triggers: Any, /, **keywords: Any) -> NDArray[np.float32]:
    """Return PyCBC's statistic called `stock`, lowered by `odds_rank`."""
    # Not at the top: every PyCBC program loads this module.
    from pycbc_sgchisq.plugin.odds import odds_rank

    rate = penalty_constants(_ours(keywords))["osg_glitch_rate"]
    snr, chisq, dof, evidence = _read(triggers, "osg_chisq", EVIDENCE)
    rank = np.asarray(_stock_rank(stock, triggers, keywords), np.float64)
    variance = _variance(triggers, keywords) if "psdvar" in stock else 1.0
    lowered = odds_rank(rank, snr, chisq, dof, evidence, variance, rate)
    return np.where(evidence > NOT_COMPUTED, lowered, rank).astype(np.float32)


def _variance(triggers: Any, keywords: dict[str, Any]) -> NDArray[np.float64]:
    """Return ``psd_var_val``. As for PyCBC, a very low one comes of a gate."""
    variance = np.asarray(triggers["psd_var_val"][:], np.float64)
    lowest = float(keywords.get("min_expected_psdvar", 0.65))
    return np.where((variance < lowest) | (variance <= 0), 1.0, variance)


_OSG = ("snr", "osg_chisq", "osg_chisq_dof")
_JOINT = ("snr", "osg_joint_chisq", "osg_joint_chisq_dof")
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
    "osg_snr": Ranking(partial(_reweighted, "osg_chisq", -1 / 9), _OSG),
    "osg_joint_snr": Ranking(partial(_reweighted, "osg_joint_chisq", -1 / 6), _JOINT),
} | {
    f"{stock}_{form}": Ranking(partial(function, stock), (*ours, *columns))
    for form, function, ours in (
        ("osg", _penalised, _OSG),
        ("odds", _with_odds, (*_OSG, EVIDENCE)),
    )
    for stock, columns in _STOCK_COLUMNS.items()
}
