"""List the triggers or candidates that our ranking marks down most, as a result page
and a CSV file, each with the command that follows it up.
"""

import argparse
import logging
from collections.abc import Sequence
from pathlib import Path

from pycbc_sgchisq.io.atomic import check_output
from pycbc_sgchisq.tools._command import base_parser, check_limits, one_line_errors

logger = logging.getLogger(__name__)

_LIMITS = {"number": (1, 10**4), "min_rank": (0, 1e4), "cluster_window": (1e-3, 1e4)}


def parser() -> argparse.ArgumentParser:
    """Return the command's parser."""
    parser = base_parser(__doc__)
    add = parser.add_argument
    files: dict = {"nargs": "+", "action": "extend", "metavar": "FILE"}
    add("--trigger-files", required=True, help="Each detector's merged file.", **files)
    add("--bank-file", required=True, metavar="FILE", help="They were merged with it.")
    add("--output-file", required=True, type=Path, metavar="FILE", help="A .html.")
    add("--csv-file", type=Path, metavar="FILE", help="Default: beside the page.")
    add(
        "--jobs",
        default=[],
        help="For whole follow-up commands: the workflow's NAME-main.dax, or text "
        "files with the command line of each pycbc_inspiral job.",
        **files,
    )
    add(
        "--sngl-ranking",
        metavar="NAME",
        help="Ours, or its stock form. Default: the workflow's, or newsnr_sgveto.",
    )
    add(
        "--statistic-keywords",
        nargs="*",
        metavar="KEY:VALUE",
        help="The search's. Default: the workflow's.",
    )
    group = parser.add_argument_group("What is listed (default: single triggers)")
    kind = group.add_mutually_exclusive_group().add_argument
    kind(
        "--coincident",
        action="store_true",
        help="Pairs in two detectors, even those that the search has dropped.",
    )
    kind("--statmap-file", metavar="FILE", help="The search's own candidates.")
    add = group.add_argument
    add(
        "--statmap-group",
        default="foreground",
        metavar="NAME",
        help="Such as background_exc. Default: %(default)s.",
    )
    add("--number", type=int, default=20, metavar="N", help="Default: 20 events.")
    add(
        "--min-rank",
        type=float,
        default=6,
        metavar="X",
        help="The stock rank that one of an event's triggers must have. Default: 6.",
    )
    add(
        "--cluster-window",
        type=float,
        default=1,
        metavar="SECONDS",
        help="An event is what stock ranks highest within this time. Default: 1.",
    )
    add("--veto-file", metavar="FILE", help="Leave out this XML file's segments.")
    add("--segment-name", metavar="NAME", help="The segment list in --veto-file.")
    return parser


def main(args: Sequence[str] | None = None) -> None:
    """Run the command."""
    command = parser()
    opt = command.parse_args(args)
    if (opt.veto_file is None) != (opt.segment_name is None):
        command.error("--veto-file and --segment-name go together")
    if opt.output_file.suffix != ".html":
        command.error(f"--output-file must end in .html: {opt.output_file}")
    opt.csv_file = opt.csv_file or opt.output_file.with_suffix(".csv")
    with one_line_errors():
        check_limits(opt, _LIMITS)
        inputs = [*opt.trigger_files, *opt.jobs, opt.bank_file, opt.statmap_file]
        check_output(opt.output_file, [*inputs, opt.veto_file])
        check_output(opt.csv_file, [*inputs, opt.veto_file, opt.output_file])
        _list(opt)


def _list(opt: argparse.Namespace) -> None:
    import pycbc

    from pycbc_sgchisq.tools.marked_down import events, jobs, report
    from pycbc_sgchisq.tools.marked_down.search import StoredSearch

    pycbc.init_logging(opt.verbose)
    source = jobs.read_jobs(opt.jobs)
    searched = source.ranking_options()
    if opt.statistic_keywords is None:
        opt.statistic_keywords = searched.get("--statistic-keywords", [])
    opt.sngl_ranking = opt.sngl_ranking or "".join(searched.get("--sngl-ranking", []))
    search = StoredSearch(opt)
    if opt.statmap_file:
        found = events.candidates(search, opt.statmap_file, opt.statmap_group)
        kind = f"candidates in {opt.statmap_group}"
    elif opt.coincident:
        found, kind = events.coincidences(search), "coincidences"
    else:
        found, kind = events.singles(search), "triggers"
    table = report.table(search, events.most_marked_down(found, opt.number), source)
    for note in source.notes:
        logger.warning(note)
    summary = report.summary(search, found, kind, table)
    report.write_csv(opt.csv_file, table)
    report.write_page(opt.output_file, kind, summary, source.notes, table)
    print(summary, f"Wrote {opt.output_file} and {opt.csv_file}", sep="\n")
