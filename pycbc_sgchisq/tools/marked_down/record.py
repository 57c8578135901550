"""What ran: a search's ranking, versions and settings, as names and values."""

import shlex
from typing import Any

import pycbc

from pycbc_sgchisq import __version__
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.tools.marked_down.dax import Options
from pycbc_sgchisq.tools.marked_down.search import StoredSearch
from pycbc_sgchisq.tools.marked_down.workflow import Workflow

_RANKING_FLAGS = {
    "--sngl-ranking": "The search's single-detector ranking",
    "--ranking-statistic": "Its statistic for candidates",
    "--statistic-features": "That statistic's features",
    "--statistic-keywords": "That statistic's keywords",
}
_UNKNOWN = "not recorded"


def what_ran(workflow: Workflow, search: StoredSearch) -> dict[str, Any]:
    """Return the tables of the page's last part, and the options of one job."""
    searched = workflow.jobs.ranking_options()
    ranking = {
        v: " ".join(searched[k]) for k, v in _RANKING_FLAGS.items() if k in searched
    }
    keywords = ", ".join(f"{name} = {x:g}" for name, x in search.keywords.items())
    ranking |= {
        "Stock rank on this page": search.stock,
        "osg rank on this page": search.ours,
        "Its constants that are not the defaults": keywords or "none",
    }
    settings = _by_name({ifo: search.settings(ifo) for ifo in search.paths})
    versions = {
        "pycbc-sgchisq, in the jobs": settings.pop("osg_chisq_version", _UNKNOWN),
        "pycbc-sgchisq, for this page": __version__,
        "PyCBC, for the workflow": workflow.pycbc_version or _UNKNOWN,
        "PyCBC, for this page": pycbc.__version__,
    }
    inputs = {
        "Folder": str(workflow.folder.resolve()),
        "Detectors": ", ".join(search.paths),
        "Templates": f"{len(search.bank['mass1']):,}",
        "Injection runs": ", ".join(workflow.injection_runs) or "none",
    }
    job = workflow.jobs.options(workflow.trigger_files[0])
    ours = {flag: shlex.join(x) or "on" for flag, x in job.items() if "osg-" in flag}
    return {
        "ranking": ranking,
        "versions": versions,
        "inputs": inputs,
        "settings": settings,
        "flags": ours,
        "job": "\n".join(shlex.join([flag, *words]) for flag, words in job.items()),
    }


def cautions(workflow: Workflow, search: StoredSearch) -> list[str]:
    """Return what would make the page's numbers mislead."""
    notes = []
    searched = _value(workflow.jobs.ranking_options(), "--sngl-ranking")
    if searched != search.ours:
        notes.append(
            f"The search did not rank by {search.ours}. The osg ranks on this page are "
            "what that ranking would give. The IFARs are the search's own."
        )
    job = workflow.jobs.options(workflow.trigger_files[0])
    if (thinned_by := _value(job, "--keep-loudest-stat")) in RANKINGS:
        notes.append(
            f"The jobs kept only their loudest triggers by {thinned_by}. This page "
            "cannot see what they deleted, so it may understate the harm to signals."
        )
    return notes


def differing_settings(search: StoredSearch, run: StoredSearch) -> list[str]:
    """Return the names of our settings in which an injection run is not the search."""
    pairs = [(search.settings(ifo), run.settings(ifo)) for ifo in run.paths]
    return sorted({k for a, b in pairs for k in a if k in b and str(a[k]) != str(b[k])})


def _value(options: Options, flag: str) -> str:
    return "".join(options.get(flag, []))


def _by_name(settings: dict[str, dict[str, Any]]) -> dict[str, str]:
    """Return each setting once, or once for each detector if they differ."""
    merged = {}
    for name in sorted({name for values in settings.values() for name in values}):
        values = {k: str(x.get(name, _UNKNOWN)) or "none" for k, x in settings.items()}
        shared, *others = set(values.values())
        each = "\n".join(f"{ifo}: {value}" for ifo, value in values.items())
        merged[name] = each if others else shared
    return merged
