"""Turn the test on in a PyCBC workflow: read its ini files, and write one file to
use in their place. Nothing is downloaded, and each change is printed.
"""

import argparse
import logging
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.atomic import atomic_output, check_output
from pycbc_sgchisq.io.shipped import own_or_shipped
from pycbc_sgchisq.plugin.ranking_names import KEYWORD_PREFIX, ranking_keywords
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.tools._command import base_parser, check_limits, one_line_errors
from pycbc_sgchisq.tools.config.workflow_ini import Place, WorkflowIni

# The first line of the output. It records the choices that are not the defaults.
_RECORD = "; Written by pycbc_sgchisq_config"


def parser() -> argparse.ArgumentParser:
    """Return the command's parser."""
    parser = base_parser(__doc__)
    add = parser.add_argument
    many: dict = {"nargs": "+", "action": "extend", "default": []}
    add("--config-files", required=True, metavar="FILE", help="All of them.", **many)
    add("--output-file", required=True, type=Path, metavar="FILE", help="A new file.")
    add(
        "--config-overrides",
        metavar="SECTION:KEY:VALUE",
        help="As for the workflow generator; applied before our changes.",
        **many,
    )
    ranking = parser.add_mutually_exclusive_group().add_argument
    ranking(
        "--columns-only",
        action="store_true",
        help="Write our columns, and leave the rankings and the fits alone.",
    )
    ranking(
        "--ranking",
        "--sngl-ranking",
        choices=["odds", *RANKINGS],
        metavar="NAME",
        help="One of %(choices)s. Default: odds, the _odds form of each ranking.",
    )
    add(
        "--fit-threshold",
        type=float,
        metavar="X",
        help="Default: 4.5 for an _odds ranking, and else your own.",
    )
    add(
        "--statistic-keywords",
        metavar="KEY:VALUE",
        help="Add these for every program that ranks, such as osg_glitch_rate:0.001.",
        **many,
    )
    glitches = parser.add_mutually_exclusive_group().add_argument
    glitches("--preset", metavar="NAME", help="search (the default), paper or blip.")
    glitches("--family-file", type=Path, metavar="FILE", help="Your own glitches.")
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
    with one_line_errors():
        check_limits(opt, {"fit_threshold": (1, 100)})
        paths = [_local(name) for name in opt.config_files]
        check_output(opt.output_file, [*paths, opt.family_file])
        ini = WorkflowIni(paths)
        before = {place: ini[place] for place in ini}
        _keep_earlier_choices(opt, ini)
        _override(ini, opt.config_overrides)
        _require_valid(ini, "the files")
        files = _edit(ini, opt)
        _require_valid(ini, "the result")
        caches = [ini[place] for place in ini.places("inspiral", "osg-chisq-cache")]
        check_output(opt.output_file, caches)
        files[opt.output_file] = f"{_record(opt)}\n\n{ini.text()}"
        for path, text in files.items():
            with atomic_output(path) as scratch:
                scratch.write_text(text, encoding="utf-8")
    changes = _changes(before, ini) or ["Nothing to change."]
    print(*changes, *(f"Wrote {path}" for path in files), sep="\n")


def _edit(ini: WorkflowIni, opt: argparse.Namespace) -> dict[Path, str]:
    """Make our changes, and return the other files to write."""
    from pycbc_sgchisq.tools.config import inspiral, limits, plots, ranking

    keywords = [
        KEYWORD_PREFIX + word if word.startswith("osg_") else word
        for word in opt.statistic_keywords
    ]
    ranking_keywords(keywords)
    if not opt.columns_only:
        ranking.swap_rankings(ini, None if opt.ranking == "odds" else opt.ranking)
        ranking.add_keywords(ini, keywords)
    inspiral.turn_on(ini)
    inspiral.choose_glitches(ini, opt.preset, opt.family_file)
    inspiral.choose_caches(ini, opt.cache)
    if not opt.no_plots:
        plots.add_plots(ini)
    # Last, so that it sees the sections as a second run would.
    if not opt.columns_only and (opt.fit_threshold or opt.ranking.endswith("odds")):
        limits.set_fit_threshold(
            ini, opt.fit_threshold or RANKINGS["newsnr_odds"].fit_threshold
        )
    return inspiral.stage_files(ini, opt.output_file.parent)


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
    words += [f"--ranking {opt.ranking}"] if opt.ranking != "odds" else []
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
            raise InputError("the file is for columns only; give --ranking odds too")
        if (name := re.search(r"--ranking (\w+)", record)) and name[1] in RANKINGS:
            opt.ranking = name[1]
        if number := re.search(r"--fit-threshold (\d+\.?\d*)", record):
            opt.fit_threshold = opt.fit_threshold or float(number[1])
        if re.search("--(columns|ranking|fit)", record):
            print(
                f"Keeping {record.removeprefix(_RECORD).strip()}; --ranking resets it."
            )
    opt.ranking = opt.ranking or "odds"


def _require_valid(ini: WorkflowIni, what: str) -> None:
    """Have PyCBC read the text, short of the steps that download and resolve."""
    import configparser

    from pycbc.types.config import InterpolatingConfigParser

    with tempfile.NamedTemporaryFile("w", encoding="utf-8", suffix=".ini") as file:
        file.write(ini.text())
        file.flush()
        try:
            InterpolatingConfigParser([file.name], skip_extended=True)
        except (ValueError, NotImplementedError, configparser.Error) as error:
            raise InputError(f"PyCBC would refuse {what}: {error}") from None
        except AssertionError:
            raise InputError("[sharedoptions] names a section that is absent") from None


def _changes(before: dict[Place, str], ini: WorkflowIni) -> list[str]:
    after = {place: ini[place] for place in ini}
    lines = [f"{p} = {before[p]}  (removed)" for p in before if p not in after]
    for place, value in after.items():
        if place not in before:
            lines.append(f"{place} = {value}  (added)")
        elif value != before[place]:
            lines.append(f"{place} = {value}  (was {before[place]})")
    return [re.sub(r"\s*\n\s*", " ", line) for line in lines]
