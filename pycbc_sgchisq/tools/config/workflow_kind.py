"""Say so when the files are not those of an offline search on this PyCBC."""

import logging
import re

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.tools.config.editing import words_of
from pycbc_sgchisq.tools.config.ranking import RANKING_PROGRAMS, search_ranking
from pycbc_sgchisq.tools.config.workflow_ini import WorkflowIni

logger = logging.getLogger(__name__)

_GRB, _SKYMAX = "PyGRB's pycbc_multi_inspiral", "pycbc_inspiral_skymax"
# Sections and keys that give the program away where [executables] is not at hand.
_SIGNS_OF_PROGRAM = [
    (_GRB, "workflow-matchedfilter", "matchedfilter-method", "WORKFLOW_MULTIPLE_IFOS"),
    (_GRB, "workflow-exttrig_segments", "on-before", None),
    (_GRB, "workflow", "trigger-name", None),
    (_GRB, "inspiral", "sngl-snr-threshold", None),
    (_GRB, "inspiral", "coinc-threshold", None),
    (_GRB, "inspiral", "projection", None),
    (_SKYMAX, "inspiral", "sky-maximization-method", None),
]
# PyCBC's workflows that search nothing, each with programs that only it runs.
_OTHER_WORKFLOWS = {
    "parameter estimation": ("inference", "sampler", "extract_posterior"),
    "checking a bank": ("banksim",),
    "making a bank": ("sbank", "geom_aligned_bank"),
    "compressing a bank": ("compress",),
    "comparing waveforms": ("pycbc_faithsim",),
}


def require_offline_search(ini: WorkflowIni) -> None:
    """Raise InputError, with the cause, unless the workflow runs pycbc_inspiral."""
    if other := _other_filter_program(ini):
        raise InputError(
            f"{other}; only pycbc_inspiral can compute the test in a workflow"
        )
    if ini.sections("inspiral"):
        return
    executables = ini.blocks.get("executables", {})
    if "inspiral" not in executables:
        for purpose, programs in _OTHER_WORKFLOWS.items():
            if any(name in executables or ini.sections(name) for name in programs):
                raise InputError(
                    f"these files are for {purpose}, which runs no pycbc_inspiral; "
                    "give those of pycbc_make_offline_search_workflow"
                )
        if executables:
            raise InputError(
                "this workflow runs no pycbc_inspiral: [executables] has no inspiral, "
                "and there is no [inspiral] section"
            )
    raise InputError("no [inspiral] section: give all the files of an offline search")


def _other_filter_program(ini: WorkflowIni) -> str | None:
    if (place := ini.find("executables", "inspiral")) and ini.resolves(place):
        # PyCBC, too, goes by the file's name.
        name = re.split("[/:]", ini.value(place).rstrip("}"))[-1]
        if name != "pycbc_inspiral":
            return f"{place} is {_GRB if name == 'pycbc_multi_inspiral' else name}"
        return None
    for program, section, key, value in _SIGNS_OF_PROGRAM:
        if (place := ini.find(section, key)) and value in (None, ini[place]):
            return f"{place} shows that {program} filters the data here"
    return None


def require_current_keys(ini: WorkflowIni) -> None:
    """Raise InputError if no ranking is set, or one is set as older PyCBCs did."""
    from pycbc.events.stat import statistic_dict

    for program in RANKING_PROGRAMS:
        for place in ini.places(program, "sngl-stat"):
            raise InputError(
                f"{place} is for an older PyCBC, and this one's program rejects it; "
                "rename it sngl-ranking, and set that in [coinc] too"
            )
    statistics = [
        place
        for program in (*RANKING_PROGRAMS, "multiifo_coinc")
        for place in ini.places(program, "ranking-statistic")
        if ini.resolves(place)
    ]
    if search_ranking(ini) is None:
        if statistics:
            raise InputError(
                f"{statistics[0]} has no sngl-ranking beside it, as in files for an "
                "older PyCBC, whose statistic's name included the ranking; this one "
                "needs both keys"
            )
        raise InputError(
            "no section sets sngl-ranking: give all the files of the workflow, or "
            "--columns-only"
        )
    for place in dict.fromkeys(statistics):
        if " ".join(words_of(ini, place)) not in statistic_dict:
            logger.warning(
                "%s is %s, which the PyCBC installed here rejects; it has %s",
                *(place, ini.value(place), ", ".join(statistic_dict)),
            )
