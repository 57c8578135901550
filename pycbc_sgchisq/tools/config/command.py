"""Turn the test on in a PyCBC workflow: read its ini files, and write one file to
use in their place. Nothing is downloaded, and each change is printed.
"""

import argparse
import copy
import logging
import re
from collections.abc import Sequence
from pathlib import Path

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.atomic import atomic_output, check_output
from pycbc_sgchisq.io.shipped import own_or_shipped
from pycbc_sgchisq.plugin.rankings import FORMS, RANKINGS
from pycbc_sgchisq.tools._command import base_parser, check_limits, one_line_errors
from pycbc_sgchisq.tools.config import (
    completeness,
    keywords,
    limits,
    ranking,
    tuned_values,
)
from pycbc_sgchisq.tools.config.changes import describe_changes, undo_side_effects
from pycbc_sgchisq.tools.config.pycbc_parser import require_valid
from pycbc_sgchisq.tools.config.workflow_ini import WorkflowIni

logger = logging.getLogger(__name__)

# The first line of the output. It records the choices that are not the defaults.
_RECORD = "; Written by pycbc_sgchisq_config"


def parser() -> argparse.ArgumentParser:
    """Return the command's parser."""
    parser = base_parser(__doc__)
    add = parser.add_argument
    many: dict = {"nargs": "+", "action": "extend", "default": []}
    add(
        "--config-files",
        required=True,
        metavar="FILE",
        help="All of the workflow's ini files.",
        **many,
    )
    add(
        "--output-file",
        required=True,
        type=Path,
        metavar="FILE",
        help="The one ini file to use in their place.",
    )
    add(
        "--config-overrides",
        metavar="SECTION:KEY:VALUE",
        help="Set these keys first, as the workflow generator's option does.",
        **many,
    )
    either = parser.add_mutually_exclusive_group().add_argument
    either(
        "--columns-only",
        action="store_true",
        help="Make the jobs write our columns, but leave the rankings and fits alone.",
    )
    either(
        "--ranking",
        "--sngl-ranking",
        choices=[*FORMS, *RANKINGS],
        metavar="NAME",
        help="One ranking of ours to use everywhere, or the form to give each of "
        f"yours: {', '.join(FORMS)}. Default: {FORMS[0]}, unless the files already "
        "name a ranking of ours.",
    )
    add(
        "--fit-threshold",
        type=float,
        metavar="X",
        help="The rank above which each template's noise is fitted. Default: yours, "
        "but 4.5 for the odds rankings.",
    )
    add(
        "--statistic-keywords",
        metavar="KEY:VALUE",
        help="Keywords of the ranking, such as osg_glitch_rate:0.01. They are added "
        "for every program that takes them.",
        **many,
    )
    glitches = parser.add_mutually_exclusive_group().add_argument
    glitches(
        "--preset",
        metavar="NAME",
        help="The built-in set of glitches to test for: search, paper or blip. "
        "Default: search.",
    )
    glitches(
        "--family-file",
        type=Path,
        metavar="FILE",
        help="A family file of your own glitches, in place of a preset.",
    )
    add(
        "--cache",
        metavar="[IFO:]FILE",
        help="An output of pycbc_sgchisq_cache, for all detectors or for each.",
        **many,
    )
    add("--no-plots", action="store_true", help="Add no plots to the result page.")
    return parser


def main(args: Sequence[str] | None = None) -> None:
    """Run the command."""
    command = parser()
    opt = command.parse_args(args)
    if opt.columns_only and (opt.fit_threshold is not None or opt.statistic_keywords):
        command.error("--columns-only leaves the fit threshold and the keywords alone")
    logging.basicConfig(format="Note: %(message)s")
    logging.getLogger(__package__).setLevel("INFO" if opt.verbose else "NOTSET")
    with one_line_errors():
        check_limits(opt, {"fit_threshold": (1, 100)})
        paths = [_local(name) for name in opt.config_files]
        check_output(opt.output_file, [*paths, opt.family_file])
        logger.info("Reading %s", ", ".join(map(str, paths)))
        ini = WorkflowIni(paths)
        typed = copy.deepcopy(ini)
        _keep_earlier_choices(opt, ini)
        _override(ini, opt.config_overrides)
        require_valid(ini.text(), "the files")
        files = _edit(ini, opt)
        require_valid(ini.text(), "the result")
        changes = describe_changes(typed, ini) or ["Nothing to change."]
        caches = [ini[place] for place in ini.places("inspiral", "osg-chisq-cache")]
        check_output(opt.output_file, caches)
        files[opt.output_file] = f"{_record(opt)}\n\n{ini.text()}"
        for path, text in files.items():
            with atomic_output(path) as scratch:
                scratch.write_text(text, encoding="utf-8")
    print(*changes, *(f"Wrote {path}" for path in files), sep="\n")


def _edit(ini: WorkflowIni, opt: argparse.Namespace) -> dict[Path, str]:
    """Make our changes, and return the other files to write."""
    from pycbc_sgchisq.tools.config import inspiral, job_checks, plots, workflow_kind

    workflow_kind.require_offline_search(ini)
    before = copy.deepcopy(ini)
    if not opt.columns_only:
        workflow_kind.require_current_keys(ini)
        _rank(ini, opt)
    inspiral.choose_glitches(ini, opt.preset, opt.family_file)
    inspiral.choose_caches(ini, opt.cache)
    if not opt.no_plots:
        plots.add_plots(ini)
    inspiral.turn_on(ini)
    # After the plots, so that it sees the sections as a second run would.
    if not opt.columns_only:
        limits.choose_fit_threshold(ini, opt.fit_threshold)
    undo_side_effects(before, ini)
    keywords.check_keywords(ini)
    local = inspiral.local_files(ini)
    job_checks.check_jobs(ini, local)
    files = inspiral.stage_files(ini, local, opt.output_file.parent)
    ranking.note_risky_rankings(ini)
    if not opt.columns_only:
        completeness.note_incomplete_fits(ini)
    return files


def _rank(ini: WorkflowIni, opt: argparse.Namespace) -> None:
    before = copy.deepcopy(ini)
    ranking.swap_rankings(ini, opt.ranking)
    keywords.add_keywords(ini, opt.statistic_keywords)
    undo_side_effects(before, ini)
    if ranking.search_ranking(ini) != ranking.search_ranking(before):
        tuned_values.note_tuned_values(ini)
        lowered = limits.needed_fit_threshold(before)
        if lowered and not (opt.fit_threshold or limits.needed_fit_threshold(ini)):
            logger.warning(
                "%s was fitted above %g, which this ranking does not need; "
                "--fit-threshold sets your usual threshold again",
                *(ranking.search_ranking(before), lowered),
            )


def _local(name: str) -> Path:
    name = re.sub(r"^file:(//(localhost)?)?", "", name)
    if re.match(r"\w+://", name):
        raise InputError(f"this command downloads nothing: save {name} first")
    return own_or_shipped(name).absolute()


def _override(ini: WorkflowIni, overrides: Sequence[str]) -> None:
    for override in overrides:
        section, key, value = [*override.split(":", 2), "", ""][:3]
        if not (section and key):
            raise InputError(
                f"--config-overrides: expected SECTION:KEY:VALUE, found {override!r}"
            )
        ini.put(section, key, value)


def _record(opt: argparse.Namespace) -> str:
    words = [_RECORD]
    words += ["--columns-only"] if opt.columns_only else []
    words += [f"--fit-threshold {opt.fit_threshold:g}"] if opt.fit_threshold else []
    words += ["--no-plots"] if opt.no_plots else []
    return " ".join(words)


def _keep_earlier_choices(opt: argparse.Namespace, ini: WorkflowIni) -> None:
    """Default to the choices recorded in our own output, so that they survive."""
    record = ""
    for lines in ini.comments.values():
        record += "".join(line for line in lines if line.startswith(_RECORD))
        lines[:] = [line for line in lines if not line.startswith(_RECORD)]
    opt.no_plots |= "--no-plots" in record
    if not (opt.columns_only or opt.ranking):
        opt.columns_only = "--columns-only" in record
        if opt.columns_only and (opt.fit_threshold or opt.statistic_keywords):
            raise InputError("the file is for columns only; give --ranking too")
        if number := re.search(r"--fit-threshold (\d+\.?\d*)", record):
            opt.fit_threshold = opt.fit_threshold or float(number[1])
        if re.search("--(columns|fit)", record):
            print(
                f"Keeping {record.removeprefix(_RECORD).strip()}; --ranking resets it."
            )
