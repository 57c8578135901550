"""Review a finished search on one page: did our ranking harm signals, what did it
remove, and what ran? Or, from trigger files, list the events that it marks down most.
Each trigger comes with the reason for its rank and the command that follows it up.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

from pycbc_sgchisq.io.atomic import check_output
from pycbc_sgchisq.tools._command import (
    base_parser,
    check_limits,
    flag_of,
    one_line_errors,
)

_USAGE = """%(prog)s --output-file PAGE [options]
       (--workflow-dir FOLDER | --trigger-files FILE [FILE ...] --bank-file FILE)"""
_LIMITS = {
    "number": (1, 10**4),
    "min_rank": (0, 1e4),
    "cluster_window": (1e-3, 1e4),
    "figures": (0, 10**4),
    "processes": (1, 256),
}
# Each option that means nothing without another.
_PARTNERS = {
    "statmap_group": "statmap_file",
    "veto_file": "segment_name",
    "segment_name": "veto_file",
    "trigger_files": "bank_file",
    **dict.fromkeys(["open_box", "figures", "processes"], "workflow_dir"),
}
_FOR_A_LIST = ("trigger_files", "bank_file", "jobs", "coincident", "statmap_file")
# Set after the checks, which must see what the user gave.
_DEFAULTS = {"statmap_group": "foreground", "cluster_window": 1.0, "processes": 2}


def parser() -> argparse.ArgumentParser:
    """Return the command's parser."""
    parser = base_parser(__doc__)
    parser.usage = _USAGE
    files: dict = {"nargs": "+", "action": "extend", "metavar": "FILE"}
    flag: dict = {"action": "store_true", "default": None}
    add = parser.add_argument
    add("--output-file", type=Path, metavar="PAGE", help="The .html page to write.")
    # Before --open-box, this was short for --output-file.
    add("--o", dest="output_file", type=Path, help=argparse.SUPPRESS)
    add(
        "--csv-file",
        type=Path,
        metavar="FILE",
        help="The page's triggers as a table. Default: beside the page.",
    )

    add = parser.add_argument_group(
        "The review of a whole search",
        "It hides the candidates that may be real, unless you open the box.",
    ).add_argument
    add(
        "--workflow-dir",
        type=Path,
        metavar="FOLDER",
        help="The --output-dir of pycbc_make_offline_search_workflow.",
    )
    add(
        "--open-box",
        help="Also show the zero-lag candidates, which have no time shift.",
        **flag,
    )
    add(
        "--figures",
        type=int,
        metavar="N",
        help="Draw only the first N marked-down events of each table. Default: all.",
    )
    add(
        "--processes",
        type=int,
        metavar="N",
        help="How many figures are made at once. Default: 2.",
    )

    group = parser.add_argument_group(
        "One list of events",
        "It opens the box. By default it lists each detector's triggers.",
    )
    add = group.add_argument
    add("--trigger-files", help="Each detector's merged file.", **files)
    add("--bank-file", metavar="FILE", help="The bank that they were merged with.")
    add(
        "--jobs",
        help="The workflow's NAME-main.dax, or text files with the command line of "
        "each pycbc_inspiral job. They complete the follow-up commands.",
        **files,
    )
    kind = group.add_mutually_exclusive_group().add_argument
    kind(
        "--coincident",
        help="List pairs in two detectors, even those that the search has dropped.",
        **flag,
    )
    kind("--statmap-file", metavar="FILE", help="List the search's own candidates.")
    add(
        "--statmap-group",
        metavar="NAME",
        help="The group of that file to list. Only background_exc keeps the box "
        "closed. Default: foreground.",
    )

    add = parser.add_argument_group("For both").add_argument
    add(
        "--sngl-ranking",
        metavar="NAME",
        help="A ranking of ours, or the PyCBC ranking that it starts from. Default: "
        "the workflow's, or else newsnr_sgveto.",
    )
    add(
        "--statistic-keywords",
        nargs="*",
        action="extend",
        metavar="KEY:VALUE",
        help="The keywords of that ranking. Default: the workflow's.",
    )
    add(
        "--number",
        type=int,
        default=20,
        metavar="N",
        help="How many marked-down events a table lists. Default: 20.",
    )
    add(
        "--min-rank",
        type=float,
        default=6,
        metavar="X",
        help="Leave out an event unless PyCBC ranks one of its triggers this high. "
        "Default: 6.",
    )
    add(
        "--cluster-window",
        type=float,
        metavar="SECONDS",
        help="Triggers this close in time count as one event. Default: 1.",
    )
    add("--veto-file", metavar="FILE", help="Leave out this XML file's segments.")
    add("--segment-name", metavar="NAME", help="The segment list in --veto-file.")
    return parser


def main(args: Sequence[str] | None = None) -> None:
    """Run the command."""
    command = parser()
    opt = command.parse_args(args)
    if problem := _misfit(opt):
        command.error(problem)
    defaults = {"csv_file": opt.output_file.with_suffix(".csv"), "figures": opt.number}
    for name, value in (_DEFAULTS | defaults).items():
        if getattr(opt, name) is None:
            setattr(opt, name, value)
    with one_line_errors():
        check_limits(opt, _LIMITS)
        inputs = [*(opt.trigger_files or []), *(opt.jobs or []), opt.bank_file]
        inputs += [opt.statmap_file, opt.veto_file]
        check_output(opt.output_file, inputs)
        check_output(opt.csv_file, [*inputs, opt.output_file])

        import pycbc

        from pycbc_sgchisq.tools.marked_down import listing, review

        pycbc.init_logging(opt.verbose)
        print((review.write_review if opt.workflow_dir else listing.write_list)(opt))
        print(f"Wrote {opt.output_file} and {opt.csv_file}")


def _misfit(opt: argparse.Namespace) -> str | None:
    """Return why the options do not go together. One that is ignored can open a box."""
    given = {name for name, value in vars(opt).items() if value is not None}
    # An unset shell variable must not pass for an option that was left out.
    if empty := [name for name in sorted(given) if getattr(opt, name) == ""]:
        return f"{flag_of(empty[0])} is empty"
    if "output_file" not in given or opt.output_file.suffix != ".html":
        return f"--output-file must end in .html: {opt.output_file or 'none is given'}"
    if "workflow_dir" in given:
        if name := next((name for name in _FOR_A_LIST if name in given), None):
            return (
                f"{flag_of(name)} does not go with --workflow-dir, which finds its own "
                "files. For zero-lag events give --open-box"
            )
    elif "trigger_files" not in given:
        return "give --workflow-dir, or --trigger-files and --bank-file"
    for name, partner in _PARTNERS.items():
        if name in given and partner not in given:
            return f"{flag_of(name)} needs {flag_of(partner)}"
    if opt.coincident and len(opt.trigger_files) < 2:
        return "--coincident needs the trigger files of two detectors"
    if {"statmap_file", "cluster_window"} <= given:
        return "--cluster-window does not go with --statmap-file, which is clustered"
    if opt.figures == 0 and "processes" in given:
        return "--processes makes figures, and --figures is 0"
    return None
