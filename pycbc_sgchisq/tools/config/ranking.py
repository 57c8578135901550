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
from pycbc_sgchisq.plugin.rankings import FORMS, RANKINGS
from pycbc_sgchisq.tools.config.editing import programs_of, provide, rewrite, words_of
from pycbc_sgchisq.tools.config.workflow_ini import Place, WorkflowIni

logger = logging.getLogger(__name__)

#: Keys that rank or plot triggers, and keys that delete them.
RANKING_KEYS = ("sngl-ranking", "x-var", "y-var", "z-var", "plot-type")
DELETING_KEYS = ("keep-loudest-stat", "trigger-cuts")
# Result pages, which may rank by plain SNR whatever the search does.
_PAGES = {"singles_minifollowup", "page_snglinfo", "page_coincinfo"}
_TAKE_KEYWORDS = (
    "coinc",
    "sngls",
    "fit_by_template",
    "plot_binnedhist",
    *sorted(_PAGES),
)
#: The programs of the offline search that require ``sngl-ranking``.
RANKING_PROGRAMS = (*_TAKE_KEYWORDS, "bin_trigger_rates_dq")


def search_ranking(ini: WorkflowIni) -> str | None:
    """Return the ranking of the coincidences, or else the first that is set."""
    places = ini.places("coinc", "sngl-ranking") or _with_keys(ini, ["sngl-ranking"])
    return " ".join(words_of(ini, places[0])) if places else None


def swap_rankings(ini: WorkflowIni, asked: str | None) -> None:
    """Put a ranking of ours wherever triggers are ranked or plotted.

    `asked` is a ranking, or one of `FORMS` for that form of each. By default ours
    stay, and the others take the search's form, or else the recommended one.
    """
    current = search_ranking(ini) or ""
    default = (RANKINGS[current].form or current) if current in RANKINGS else FORMS[0]
    wanted = asked or default
    searched = [
        place
        for place in _with_keys(ini, ["sngl-ranking"])
        if words_of(ini, place) != ["snr"] or programs_of(ini, place) - _PAGES
    ]

    def swapped(name: str, searching: bool = False) -> str:
        if name in RANKINGS and not asked:
            return name
        if wanted in FORMS:
            return our_form(name, wanted) or name
        return wanted if searching or name in RANKINGS or our_form(name) else name

    for place in searched:
        words = words_of(ini, place)
        if len(words) != 1:
            raise InputError(
                f"{place}: expected one ranking, found {ini.value(place)!r}; PyCBC "
                "takes comments only on lines of their own"
            )
        if wanted in FORMS and not our_form(words[0], wanted):
            _require_kept(place, words[0], wanted, asked)
    rewrite(ini, _with_keys(ini, RANKING_KEYS), swapped)
    rewrite(ini, searched, partial(swapped, searching=True))


def _require_kept(place: Place, name: str, form: str, asked: str | None) -> None:
    if asked or name not in RANKINGS:
        known = [ranking.stock for ranking in RANKINGS.values() if ranking.form == form]
        raise InputError(
            f"{place} is {name}, which has no _{form} form; give --ranking NAME or "
            f"--columns-only, or use one of {', '.join(known)}"
        )


def note_risky_rankings(ini: WorkflowIni) -> None:
    """Warn where a ranking of ours deletes triggers, or meets another one's fits."""
    for place in _with_keys(ini, DELETING_KEYS):
        for name in names_at(ini, place) & RANKINGS.keys():
            logger.warning(
                "%s uses %s, so a merger that we mark down can be deleted%s. "
                "%s is safe",
                place,
                name,
                "" if place.key == "trigger-cuts" else " where no review can see it",
                RANKINGS[name].stock,
            )
    ranked = {
        place: " ".join(names_at(ini, place))
        for program in ("coinc", "sngls", "fit_by_template", "bin_trigger_rates_dq")
        for place in ini.places(program, "sngl-ranking")
    }
    if len({*ranked.values()}) > 1:
        logger.warning(
            "the search and its fits should share one ranking, but %s",
            ", ".join(f"{place} is {name}" for place, name in ranked.items()),
        )


def names_at(ini: WorkflowIni, place: Place) -> set[str]:
    """Return the rankings and other quantities that a key names, in cuts too."""
    words = ini.value(place, strict=False).split()
    return {word.strip("'\"").partition(":")[0] for word in words}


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
