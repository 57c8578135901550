"""One list of marked-down events, from trigger files that the user names."""

import argparse
import logging
from collections.abc import Sequence

from pycbc_sgchisq.plugin.statistic_keywords import obeyed_keywords
from pycbc_sgchisq.tools._results import read_vetoes
from pycbc_sgchisq.tools.marked_down import events, report, statmap
from pycbc_sgchisq.tools.marked_down.jobs import Jobs, read_jobs
from pycbc_sgchisq.tools.marked_down.search import StoredSearch, open_search

logger = logging.getLogger(__name__)

# The name that the workflow gives to its foreground censor's segments.
_CENSOR = "closed_box"
# Seconds. The censor spans 0.1 s on each side, and a loud merger's triggers more.
_CENSOR_MARGIN = 1


def search_as_ranked(
    opt: argparse.Namespace, trigger_files: Sequence[str], bank_file: str, jobs: Jobs
) -> StoredSearch:
    """Return the search with the user's ranking and keywords, or else its own."""
    searched = jobs.ranking_options()
    ranking = opt.sngl_ranking or "".join(searched.get("--sngl-ranking", []))
    keywords = opt.statistic_keywords
    if keywords is None:
        keywords = searched.get("--statistic-keywords", [])
    search = open_search(trigger_files, bank_file, ranking or "newsnr_sgveto", keywords)
    obeyed_keywords(opt.statistic_keywords or [], search.ours)
    return search


def without_user_vetoes(opt: argparse.Namespace, search: StoredSearch) -> StoredSearch:
    """Return the search less the segments of ``--veto-file``."""
    margin = _CENSOR_MARGIN if opt.segment_name == _CENSOR else 0
    vetoes = {k: read_vetoes(opt.veto_file, opt.segment_name, k) for k in search.paths}
    return search.without({ifo: x.widened(margin) for ifo, x in vetoes.items()})


def write_list(opt: argparse.Namespace) -> str:
    """Write the page and the CSV file, and return what to print."""
    jobs = read_jobs(opt.jobs or [])
    search = search_as_ranked(opt, opt.trigger_files, opt.bank_file, jobs)
    search, window = without_user_vetoes(opt, search), opt.cluster_window
    if opt.statmap_file:
        group = opt.statmap_group
        kind = f"candidates in {group}"
        found = statmap.candidates(search, opt.statmap_file, group, opt.min_rank)
        listed = events.highest(
            found, events.drop(found), opt.number, events.LEAST_DROP
        )
    else:
        loud = search.loud(opt.min_rank)
        if opt.coincident:
            kind = "coincidences"
            found = events.clustered(events.zero_lag_pairs(search, loud), window)
        else:
            kind, found = "triggers", events.singles(search, loud, window)
        listed = events.most_marked_down(search, found, opt.number, window)
    table = report.table(search, listed, jobs)
    for note in jobs.notes:
        logger.warning(note)
    summary = report.summary(search, found, kind, opt.min_rank, table)
    closed, box = _box(opt)
    report.write(
        opt.output_file,
        opt.csv_file,
        "list.html",
        {"marked_down": table},
        title=f"The {kind} that were marked down most",
        caption=summary,
        notes=jobs.notes,
        closed=closed,
        box=box,
    )
    return f"{box}\n{summary}"


def _box(opt: argparse.Namespace) -> tuple[bool, str]:
    if opt.statmap_file and opt.statmap_group == statmap.CLOSED_GROUP:
        return (
            True,
            "The box is closed: these are time slides of the exclusive background.",
        )
    if opt.veto_file:
        return False, (
            f"The box is open outside the segments {opt.segment_name}: this list may "
            "show any zero-lag candidate that they do not cover."
        )
    return False, "The box is open: this list may show zero-lag candidates."
