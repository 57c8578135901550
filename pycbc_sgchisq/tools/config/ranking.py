"""Swap a workflow's rankings for ours."""

import logging
from collections.abc import Sequence
from functools import partial

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.plugin.ranking_names import (
    our_form,
)
from pycbc_sgchisq.plugin.rankings import FORMS, RANKINGS
from pycbc_sgchisq.tools.config.editing import programs_of, rewrite, words_of
from pycbc_sgchisq.tools.config.workflow_ini import Place, WorkflowIni

logger = logging.getLogger(__name__)

#: Keys that rank or plot triggers, and keys that delete them.
RANKING_KEYS = ("sngl-ranking", "x-var", "y-var", "z-var", "plot-type")
DELETING_KEYS = ("keep-loudest-stat", "trigger-cuts")
# Result pages, which may rank by plain SNR whatever the search does.
_PAGES = {"singles_minifollowup", "page_snglinfo", "page_coincinfo"}
#: The programs of the offline search that require ``sngl-ranking``.
RANKING_PROGRAMS = (
    "coinc",
    "sngls",
    "fit_by_template",
    "bin_trigger_rates_dq",
    "plot_binnedhist",
    *sorted(_PAGES),
)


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


def _with_keys(ini: WorkflowIni, keys: Sequence[str]) -> list[Place]:
    return [p for p in ini if p.key in keys and p.header != "sharedoptions"]
