"""Swap a workflow's rankings for ours, and give them their keywords."""

import logging
from collections.abc import Sequence
from functools import partial

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.plugin.ranking_names import (
    KEYWORD_PREFIX,
    our_form,
    ranking_keywords,
)
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.tools.config.editing import programs_of, provide, rewrite, words_of
from pycbc_sgchisq.tools.config.workflow_ini import Place, WorkflowIni

logger = logging.getLogger(__name__)

_RANKING_KEYS = ("sngl-ranking", "keep-loudest-stat")
_PLOTTED_KEYS = ("x-var", "y-var", "z-var", "plot-type")
# Result pages, which may rank by plain SNR whatever the search does.
_PAGES = {"singles_minifollowup", "page_snglinfo", "page_coincinfo"}
_TAKE_KEYWORDS = (
    "coinc",
    "sngls",
    "fit_by_template",
    "plot_binnedhist",
    *sorted(_PAGES),
)


def search_ranking(ini: WorkflowIni) -> str | None:
    """Return the ranking of the coincidences, or else the first that is set."""
    places = ini.places("coinc", "sngl-ranking") or _with_keys(ini, ["sngl-ranking"])
    return " ".join(words_of(ini, places[0])) if places else None


def swap_rankings(ini: WorkflowIni, chosen: str | None) -> None:
    """Put `chosen`, or else each ranking's own ``_odds`` form, wherever one is set."""
    if search_ranking(ini) is None:
        raise InputError(
            "no section sets sngl-ranking: give all the files of the workflow, or "
            "--columns-only"
        )
    # This plot has a fixed list of rankings, so it must not follow a reference.
    fixed = {p: ini.value(p) for p in ini.places("plot_singles_timefreq", "rank")}
    places = _with_keys(ini, (*_RANKING_KEYS, *_PLOTTED_KEYS, "trigger-cuts"))
    searched = [
        place
        for place in _with_keys(ini, ["sngl-ranking"])
        if words_of(ini, place) != ["snr"] or programs_of(ini, place) - _PAGES
    ]
    for place in searched:
        _require_swappable(ini, place, chosen)
    before = {place: ini.value(place) for place in _with_keys(ini, ["trigger-cuts"])}
    rewrite(ini, places, partial(_swapped, chosen))
    if chosen:
        rewrite(ini, searched, lambda _: chosen)
    for place, value in fixed.items():
        if ini.value(place) != value:
            ini[place] = value
    for place, value in before.items():
        if ini.value(place) != value:
            logger.warning(
                "%s now also removes the triggers that we mark down below its limit; "
                "try the limit on injections. In a short run, PyCBC's jobs fail if "
                "it leaves no background",
                place,
            )
    for place in ini.places("inspiral", "keep-loudest-stat"):
        if words_of(ini, place) == ["snr"]:
            logger.warning("%s stays snr, which has no _odds form", place)


def _require_swappable(ini: WorkflowIni, place: Place, chosen: str | None) -> None:
    words = words_of(ini, place)
    if len(words) != 1:
        raise InputError(
            f"{place}: expected one ranking, found {ini.value(place)!r}; PyCBC takes "
            "comments only on lines of their own"
        )
    if not chosen and not our_form(words[0]):
        known = [name.removesuffix("_odds") for name in RANKINGS if "_odds" in name]
        raise InputError(
            f"{place} is {words[0]}, which has no _odds form; give --ranking or "
            f"--columns-only, or use one of {', '.join(known)}"
        )


def _swapped(chosen: str | None, word: str) -> str:
    name, colon, limit = word.partition(":")
    if not colon:
        return (chosen or our_form(name) or word) if our_form(name) else word
    # A cut's limit was chosen for its own ranking, so only the form changes.
    form = chosen.rpartition("_")[2] if chosen else "odds"
    return f"{our_form(name, form) or name}:{limit}"


def add_keywords(ini: WorkflowIni, keywords: Sequence[str]) -> None:
    """Give the keywords to each program that ranks, beside those that it has."""
    key = "statistic-keywords"
    for keyword in keywords:
        name = keyword.partition(":")[0] + ":"
        for program in _TAKE_KEYWORDS:
            if ini.places(program, "sngl-ranking"):
                provide(ini, program, key, keyword)
        places = [
            p for p in _with_keys(ini, [key]) if programs_of(ini, p) & {*_TAKE_KEYWORDS}
        ]
        rewrite(ini, places, partial(_with_value, name, keyword))
        # Those that refer to others go last, since they may get it that way.
        for place in sorted(places, key=lambda p: bool(ini.origins(ini[p], p))):
            if keyword not in words_of(ini, place):
                ini[place] = f"{ini[place]} {keyword}".lstrip(" ")
    for place in _with_keys(ini, [key]):
        try:
            ranking_keywords(words_of(ini, place))
        except InputError as error:
            raise InputError(f"[{place.header}]: {error}") from None
    searched, fitted = (
        {word for p in ini.places(name, key) for word in keywords_for_ranking(ini, p)}
        for name in ("coinc", "fit_by_template")
    )
    if searched != fitted and ini.places("fit_by_template", "sngl-ranking"):
        logger.warning(
            "[coinc] and [fit_by_template] differ in %s, so the fits are of another "
            "ranking; --statistic-keywords sets both",
            " ".join(sorted(searched ^ fitted)),
        )


def keywords_for_ranking(ini: WorkflowIni, place: Place) -> list[str]:
    """Return those of the keywords at this place that reach the ranking."""
    return [word for word in words_of(ini, place) if word.startswith(KEYWORD_PREFIX)]


def _with_value(name: str, keyword: str, word: str) -> str:
    return keyword if word.startswith(name) else word


def _with_keys(ini: WorkflowIni, keys: Sequence[str]) -> list[Place]:
    return [p for p in ini if p.key in keys and p.header != "sharedoptions"]
