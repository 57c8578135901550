"""The sections that put our plots on the result page."""

import logging
from collections.abc import Iterable

from pycbc_sgchisq.hooks.result_plots import PROGRAM
from pycbc_sgchisq.plugin.columns import REDUCED
from pycbc_sgchisq.plugin.ranking_names import our_form
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.tools.config.keywords import keywords_for_ranking
from pycbc_sgchisq.tools.config.ranking import (
    names_at,
    search_ranking,
)
from pycbc_sgchisq.tools.config.workflow_ini import Place, WorkflowIni, program_of

logger = logging.getLogger(__name__)

# The page lays out only the histograms with "summ" in their tag.
HISTOGRAM = "plot_hist-summ_osg"
_MAP = "plot_singles-osg_rchisq"
# Release 0.2.0 added this histogram, for which PyCBC reads every trigger at once.
_OLD_HISTOGRAM = (
    "plot_hist-osg_rchisq",
    {"x-var": "osg_rchisq", "x-min": "0.1", "x-max": "10"},
)
# With a lowest rank, PyCBC reads the file in pieces and holds only the loud triggers.
_LOWEST_RANK = "6"
# In place of limits that all of the analyst's plots get, meant for other quantities.
_WIDE_LIMITS = {
    "min-x": "1",
    "max-x": "1e4",
    "max-y": "1e6",
    "max-z": "30",
}


def add_plots(ini: WorkflowIni) -> None:
    """Add each plot whose program the workflow has."""
    searched = search_ranking(ini) or "newsnr"
    ranking = searched if searched in RANKINGS else our_form(searched) or "osg_snr"
    _add_histogram(ini, ranking)
    _add_map(ini, ranking)
    if stock := ini.find("executables", "plot_snrchi"):
        _add_snrchi(ini, stock, ranking)


def _add_histogram(ini: WorkflowIni, ranking: str) -> None:
    """Add that of our ranking or, if the page has it, that of the stock one."""
    from pycbc.io import SingleDetTriggers

    old_section, old_keys = _OLD_HISTOGRAM
    if ini.blocks.get(old_section) == old_keys:
        del ini.blocks[old_section]
    theirs = [p for p in ini.places("plot_hist", "x-var") if p.header != HISTOGRAM]
    shown = {name for place in theirs for name in names_at(ini, place)}
    stock = RANKINGS[ranking].stock
    # PyCBC cannot histogram some of its own rankings.
    name = stock if ranking in shown and hasattr(SingleDetTriggers, stock) else ranking
    # With no largest x, the stock histogram would fail where there are no triggers.
    _add(ini, HISTOGRAM, {"x-var": name, "x-min": _LOWEST_RANK, "x-max": "15"})
    if HISTOGRAM in ini.blocks:
        ini.put(HISTOGRAM, "x-var", name)


def _add_map(ini: WorkflowIni, ranking: str) -> None:
    """Add the loud triggers' reduced χ² against their total mass."""
    read = [name for name in REDUCED if REDUCED[name] in RANKINGS[ranking].columns]
    keys = {"x-var": "mtotal", "log-x": "", "y-var": [*read, *REDUCED][0], "log-y": ""}
    # Untested triggers have a χ² of 0, which the lower limit leaves out.
    keys |= {"min-y": "0.1", "z-var": ranking, "min-z": _LOWEST_RANK}
    for limit, wide in _WIDE_LIMITS.items():
        if ini.inherited("plot_singles", limit):
            keys[limit] = wide
    _add(ini, _MAP, keys)
    # Release 0.2.0 wrote this section with no lowest rank, or with 3.
    unlimited = _MAP in ini.blocks and ini.blocks[_MAP].get("min-z") in (None, "3")
    if unlimited and _set_aside(ini, _MAP, ["min-z"]):
        ini.put(_MAP, "min-z", _LOWEST_RANK)


def _add(ini: WorkflowIni, section: str, keys: dict[str, str]) -> None:
    program = program_of(section)
    sections = ini.sections(program)
    if not ini.find("executables", program) or section in sections:
        return
    untagged = set(sections) <= {program, f"{program}-defaultvalues"}
    was_a_plot = untagged and ini.inherited(program, "x-var")
    if not _set_aside(ini, section, keys):
        return
    if was_a_plot:  # Beside a tagged section, [program] is no plot of its own.
        ini.blocks[f"{program}-own"] = {}
    if program not in sections:  # PyCBC wants it beside a tagged one.
        ini.blocks[program] = {}
    ini.blocks[section] = keys


def _set_aside(ini: WorkflowIni, section: str, keys: Iterable[str]) -> bool:
    """Free these keys for a tagged section, and return whether that was possible.

    PyCBC refuses a key that the program's own section has too. As a default, it
    reaches the other plots as before.
    """
    program = program_of(section)
    places = [place for key in keys if (place := ini.find(program, key))]
    for place in places:
        if any(place in ini.origins(ini[user], user) for user in ini):
            logger.warning("[%s] is not set up, as %s is in its way", section, place)
            return False
    for place in places:
        value = ini[place]
        ini.remove(program, place.key)
        ini.put(f"{program}-defaultvalues", place.key, value)
    return True


def _add_snrchi(ini: WorkflowIni, stock: Place, ranking: str) -> None:
    """Add our own program, from wherever the stock one of its kind comes."""
    name = "pycbc_sgchisq_plot_snrchi"
    if not ini.find("executables", PROGRAM):
        path = ini[stock].replace("pycbc_page_snrchi", name)
        ini.put("executables", PROGRAM, path if name in path else f"${{which:{name}}}")
        for header, keys in list(ini.blocks.items()):
            if "pegasus_profile-plot_snrchi" in ini.members(header):
                ini.blocks.setdefault(f"pegasus_profile-{PROGRAM}", {}).update(keys)
    ini.put(PROGRAM, "sngl-ranking", ranking)
    for place in ini.places("coinc", "statistic-keywords")[:1]:
        if ours := keywords_for_ranking(ini, place):
            ini.put(PROGRAM, "statistic-keywords", " ".join(ours))
