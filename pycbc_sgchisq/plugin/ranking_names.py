"""Which of PyCBC's rankings goes with which of ours, and their keywords."""

from collections.abc import Container, Iterable
from typing import Any

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.plugin import rankings
from pycbc_sgchisq.plugin.columns import COLUMNS
from pycbc_sgchisq.plugin.rankings import FORMS, RANKINGS, ranking_constants

KEYWORD_PREFIX = "sngl_ranking_"


def stock_form(name: str) -> str:
    """Return the ranking of PyCBC that `name` is, or starts from.

    >>> [stock_form(name) for name in ("newsnr_odds", "new_snr", "osg_snr")]
    ['newsnr', 'newsnr', 'snr']
    """
    if name in RANKINGS:
        return RANKINGS[name].stock
    return "newsnr" if name == "new_snr" else name


def our_form(name: str, form: str = FORMS[0]) -> str | None:
    """Return one of the `FORMS` of a ranking, if it has them."""
    wanted = stock_form(name), form
    return next((n for n, r in RANKINGS.items() if (r.stock, r.form) == wanted), None)


def ours_to_show(name: str, columns: Container[str]) -> str | None:
    """Return our ranking to set beside the search's, for triggers with `columns`."""
    if name in RANKINGS:
        return name
    for ours in filter(None, (our_form(name, form) for form in FORMS)):
        if all(c in columns for c in RANKINGS[ours].columns if c in COLUMNS):
            return ours
    return our_form(name, FORMS[-1])


def stock_rank(triggers: Any, name: str, keywords: dict[str, float]) -> Any:
    """Return the stock form of the ranking `name`, with those keywords it takes."""
    return rankings.stock_rank(triggers, stock_form(name), keywords)


def ranking_keywords(words: Iterable[str]) -> dict[str, float]:
    """Return those of a search's ``--statistic-keywords`` that reach the ranking.

    >>> ranking_keywords(["alpha_below_thresh:6", "sngl_ranking_osg_scale:2"])
    {'osg_scale': 2.0}
    """
    given: dict[str, str] = {}
    for word in words:
        key, _, value = word.partition(":")
        if word.count(":") != 1 or key.startswith("osg_"):
            example = key if key.startswith("osg_") else "osg_glitch_rate"
            raise InputError(
                f"statistic-keywords takes KEY:VALUE, as in {KEYWORD_PREFIX}"
                f"{example}:0.1, not {word}"
            )
        name = key.removeprefix(KEYWORD_PREFIX)
        if name != key and given.setdefault(name, value) != value:
            raise InputError(f"statistic-keywords gives {key} two values")
    ranking_constants({k: v for k, v in given.items() if k.startswith("osg")})
    try:
        return {key: float(value) for key, value in given.items()}
    except ValueError as error:
        raise InputError(f"statistic-keywords: {error}") from None
