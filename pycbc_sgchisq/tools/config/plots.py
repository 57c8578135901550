"""The sections that put our plots on the result page."""

import logging

from pycbc_sgchisq.hooks.result_plots import PROGRAM
from pycbc_sgchisq.plugin.ranking_names import our_form
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.tools.config.ranking import keywords_for_ranking, search_ranking
from pycbc_sgchisq.tools.config.workflow_ini import Place, WorkflowIni

logger = logging.getLogger(__name__)

_TAG = "osg_rchisq"
# In place of limits that all of the analyst's plots get, meant for other quantities.
_WIDE_LIMITS = {
    "min-x": "1",
    "max-x": "1e4",
    "max-y": "1e6",
    "min-z": "3",
    "max-z": "30",
}


def add_plots(ini: WorkflowIni) -> None:
    """Add each plot whose program the workflow has."""
    searched = search_ranking(ini) or "newsnr"
    ranking = searched if searched in RANKINGS else our_form(searched) or "osg_snr"
    # Untested triggers have 0, which the lower limits leave out. With no largest x,
    # the stock histogram would fail where there are no triggers.
    _add(ini, "plot_hist", {"x-var": _TAG, "x-min": "0.1", "x-max": "10"})
    keys = {"x-var": "mtotal", "log-x": "", "y-var": _TAG, "log-y": "", "min-y": "0.1"}
    keys["z-var"] = ranking
    for limit, wide in _WIDE_LIMITS.items():
        if any(ini.find(f"plot_singles{end}", limit) for end in ("", "-defaultvalues")):
            keys[limit] = wide
    _add(ini, "plot_singles", keys)
    if stock := ini.find("executables", "plot_snrchi"):
        _add_snrchi(ini, stock, ranking)


def _add(ini: WorkflowIni, program: str, keys: dict[str, str]) -> None:
    section = f"{program}-{_TAG}"
    sections = ini.sections(program)
    if not ini.find("executables", program) or section in sections:
        return
    # These keys would be set twice. As defaults they reach the other plots as before.
    defaults = f"{program}-defaultvalues"
    if sections and set(sections) <= {program, defaults} and ini.find(program, "x-var"):
        # Once there is a tagged section, [program] is no longer a plot of its own.
        ini.blocks[f"{program}-own"] = {}
    for key in keys:
        if place := ini.find(program, key):
            value = ini[place]
            if any(place in ini.origins(ini[user], user) for user in ini):
                logger.warning("[%s] is not added, as %s is in its way", section, place)
                return
            ini.remove(program, key)
            ini.put(defaults, key, value)
    if program not in sections:  # PyCBC wants it beside a tagged one.
        ini.blocks[program] = {}
    ini.blocks[section] = keys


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
