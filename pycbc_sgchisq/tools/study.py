"""Measure what each ranking gains: put mergers and glitches into noise, filter them
with pycbc_inspiral, and count the mergers that are found. It writes report.html and
result.hdf. To resume an interrupted study, run the same command again.
"""

import argparse
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

from pycbc_sgchisq.tools._command import base_parser, check_limits, one_line_errors
from pycbc_sgchisq.tools._progress import progress

MAX_PROCESSES = 256


def parser() -> argparse.ArgumentParser:
    """Return the command's parser."""
    parser = base_parser(__doc__)
    parser.add_argument(
        "--config-file",
        required=True,
        metavar="FILE",
        help="The study's ini file, or the name of one that comes with the package, "
        "such as study-search. pycbc_sgchisq_files lists those.",
    )
    parser.add_argument(
        "--config-overrides",
        nargs="+",
        action="extend",
        default=[],
        metavar="SECTION:KEY:VALUE",
        help="Set keys of the ini file, such as 'study:seed:1 2 3'.",
    )
    parser.add_argument(
        "--output-dir",
        required=True,
        type=Path,
        metavar="DIR",
        help="Where the result, the report and each job's triggers go.",
    )
    parser.add_argument(
        "--processes",
        type=int,
        default=1,
        metavar="N",
        help="How many processes filter the strain, and then measure. Default: 1.",
    )
    parser.add_argument(
        "--keep-strain",
        action="store_true",
        help="Keep each new job's strain and PSD, for pycbc_sgchisq_followup.",
    )
    return parser


def main(args: Sequence[str] | None = None) -> None:
    """Run the command."""
    options = parser().parse_args(args)
    # A batch system's request to stop must reach our jobs too, as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with one_line_errors():
            _study(options)
    except KeyboardInterrupt:
        sys.exit("Interrupted. Finished jobs are kept: run the same command to resume.")


def _study(options: argparse.Namespace) -> None:
    check_limits(options, {"processes": (1, MAX_PROCESSES)})

    import pycbc

    from pycbc_sgchisq.study.engine import run_study
    from pycbc_sgchisq.study.section import StudyFile

    pycbc.init_logging(options.verbose)
    ini = StudyFile(options.config_file, options.config_overrides)
    run_study(ini, options.output_dir, options.processes, options.keep_strain, progress)
