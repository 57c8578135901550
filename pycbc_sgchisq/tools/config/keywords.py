"""Give a ranking's keywords to each program that uses the ranking."""

import logging
from collections.abc import Sequence
from functools import partial

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.plugin.ranking_names import KEYWORD_PREFIX, ranking_keywords
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.plugin.statistic_keywords import our_keywords
from pycbc_sgchisq.tools.config.editing import provide, rewrite, words_of
from pycbc_sgchisq.tools.config.ranking import RANKING_PROGRAMS, names_at
from pycbc_sgchisq.tools.config.workflow_ini import Place, WorkflowIni

logger = logging.getLogger(__name__)

_KEY = "statistic-keywords"


def add_keywords(ini: WorkflowIni, typed: Sequence[str]) -> None:
    """Add the keywords beside those that are there. Their prefix is optional."""
    keywords = [KEYWORD_PREFIX + w if w.startswith("osg_") else w for w in typed]
    ranking_keywords(keywords)
    for keyword in keywords:
        places = [
            place
            for program in RANKING_PROGRAMS
            for place in _places_for(ini, program, keyword)
        ]
        places = list(dict.fromkeys(places))
        rewrite(ini, places, partial(_with_value, keyword))
        # Those that refer to others go last, since they may get it that way.
        for place in sorted(places, key=lambda p: bool(ini.origins(ini[p], p))):
            if keyword not in words_of(ini, place):
                ini[place] = f"{ini[place]} {keyword}".lstrip(" ")


def _places_for(ini: WorkflowIni, program: str, keyword: str) -> list[Place]:
    """Return where the jobs that use a ranking of ours get their keywords."""
    ranked = [s for s in ini.sections(program) if ini.inherited(s, "sngl-ranking")]
    ours = [s for s in ranked if _our_rankings(ini, s, "sngl-ranking")]
    if ours == ranked:
        if ours:
            provide(ini, program, _KEY, keyword)
        return ini.places(program, _KEY) if ours else []
    # A page may rank by plain SNR, and its jobs would refuse the keyword.
    for section in ours:
        if not ini.inherited(section, _KEY):
            ini.put(section, _KEY, keyword)
    return [place for section in ours if (place := ini.inherited(section, _KEY))]


def _with_value(keyword: str, word: str) -> str:
    return keyword if word.partition(":")[0] == keyword.partition(":")[0] else word


def check_keywords(ini: WorkflowIni) -> None:
    """Raise what a job would for its keywords, and warn if the fits lack some."""
    for section in (s for program in RANKING_PROGRAMS for s in ini.sections(program)):
        place = ini.inherited(section, _KEY)
        if place and ini.resolves(place) and ini.inherited(section, "sngl-ranking"):
            rankings = _our_rankings(ini, section, "sngl-ranking", "trigger-cuts")
            try:
                our_keywords(words_of(ini, place), rankings)
            except InputError as error:
                raise InputError(f"[{section}]: {error}") from None
    searched, fitted = (
        {word for p in ini.places(name, _KEY) for word in keywords_for_ranking(ini, p)}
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


def _our_rankings(ini: WorkflowIni, section: str, *keys: str) -> list[str]:
    places = filter(None, (ini.inherited(section, key) for key in keys))
    return sorted(
        {n for place in places for n in names_at(ini, place) if n in RANKINGS}
    )
