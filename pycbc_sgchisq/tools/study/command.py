"""Put signals and glitches into noise, filter them with pycbc_inspiral, and compare
ranking statistics: in a two-detector search if the file has a [coincidence] section,
and else in one detector. Writes result.hdf and report.html. Run it again to resume.
"""

import argparse
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from pycbc_sgchisq.tools._command import base_parser, check_limits, one_line_errors
from pycbc_sgchisq.tools._progress import progress

if TYPE_CHECKING:
    from pycbc_sgchisq.tools.study.section import StudyFile

MAX_PROCESSES = 256


def parser() -> argparse.ArgumentParser:
    """Return the command's parser."""
    parser = base_parser(__doc__)
    parser.add_argument(
        "--config-file",
        required=True,
        metavar="FILE",
        help="The study's ini file, or a shipped one's name, such as study-search.",
    )
    parser.add_argument(
        "--config-overrides",
        nargs="+",
        action="extend",
        default=[],
        metavar="SECTION:KEY:VALUE",
        help="Set keys of the ini file, such as study:data-dir:DIR.",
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
        help="How many pycbc_inspiral jobs run at a time. Default: 1.",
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

    from pycbc_sgchisq.tools.study.section import StudyFile

    pycbc.init_logging(options.verbose)
    ini = StudyFile(options.config_file, options.config_overrides)
    result, report = (options.output_dir / n for n in ("result.hdf", "report.html"))
    kind = _two_detectors if "coincidence" in ini else _one_detector
    kind(ini, options, result, report)
    print(f"Wrote {result} and {report}")


def _one_detector(
    ini: "StudyFile", options: argparse.Namespace, result: Path, report: Path
) -> None:
    from pycbc_sgchisq.tools.study.config import read_study
    from pycbc_sgchisq.tools.study.measure.analysis import analyse
    from pycbc_sgchisq.tools.study.measure.outcomes import collect
    from pycbc_sgchisq.tools.study.report.page import write_report
    from pycbc_sgchisq.tools.study.report.result import write_result
    from pycbc_sgchisq.tools.study.run import runner
    from pycbc_sgchisq.tools.study.run.jobs import plan_jobs

    study = read_study(ini)
    jobs, folder = plan_jobs(study), options.output_dir / "jobs"
    with runner.exclusive(options.output_dir):
        runner.run_jobs(jobs, folder, options.processes, options.keep_strain)
        analyses = []
        for search in progress(study.searches, "Analysing", unit="searches"):
            own = [job for job in jobs if job.search is search]
            outcomes = collect(own, folder, study.rankings)
            analyses.append(analyse(study, search, outcomes))
        write_result(result, study, analyses)
        write_report(report, study, analyses)


def _two_detectors(
    ini: "StudyFile", options: argparse.Namespace, result: Path, report: Path
) -> None:
    from pycbc_sgchisq.tools.study.coincident import result as stored
    from pycbc_sgchisq.tools.study.coincident.config import read_coincident_study
    from pycbc_sgchisq.tools.study.coincident.jobs import plan_study
    from pycbc_sgchisq.tools.study.coincident.measure.analysis import analyse_search
    from pycbc_sgchisq.tools.study.coincident.measure.triggers import JobReader
    from pycbc_sgchisq.tools.study.coincident.report import page, tables
    from pycbc_sgchisq.tools.study.run import runner

    study, folder = read_coincident_study(ini), options.output_dir / "jobs"
    with runner.exclusive(options.output_dir):
        plan = plan_study(study, options.output_dir)
        runner.run_jobs(plan.jobs, folder, options.processes, options.keep_strain)
        triggers = JobReader(plan, folder).read()
        found = analyse_search(plan, triggers, options.processes)
        stored.write_search_result(result, found)
        page.write_search_report(report, stored.read_search_result(result))
    print(tables.as_markdown(tables.at_best_thresholds(found, found.populations)))
