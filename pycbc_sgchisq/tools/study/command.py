"""Put signals and glitches into noise, filter them with pycbc_inspiral, and compare
ranking statistics. Writes result.hdf and report.html. Run it again to resume.
"""

import argparse
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

from pycbc_sgchisq.tools._command import base_parser, one_line_errors

MAX_PROCESSES = 256


def parser() -> argparse.ArgumentParser:
    """Return the command's parser."""
    parser = base_parser(__doc__)
    parser.add_argument(
        "--config-file", required=True, metavar="FILE", help="The study's ini file."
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
    return parser


def main(args: Sequence[str] | None = None) -> None:
    """Run the command."""
    options = parser().parse_args(args)
    if not 1 <= options.processes <= MAX_PROCESSES:
        parser().error(f"--processes: expected 1 to {MAX_PROCESSES}")
    # A batch system's request to stop must reach our jobs too, as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with one_line_errors():
            _study(options)
    except KeyboardInterrupt:
        sys.exit("Interrupted. Finished jobs are kept: run the same command to resume.")


def _study(options: argparse.Namespace) -> None:
    import pycbc

    from pycbc_sgchisq.tools.study.config import read_study
    from pycbc_sgchisq.tools.study.measure.analysis import analyse
    from pycbc_sgchisq.tools.study.measure.outcomes import collect
    from pycbc_sgchisq.tools.study.report.page import write_report
    from pycbc_sgchisq.tools.study.report.result import write_result
    from pycbc_sgchisq.tools.study.run import runner
    from pycbc_sgchisq.tools.study.run.jobs import plan_jobs

    pycbc.init_logging(options.verbose)
    study = read_study(options.config_file, options.config_overrides)
    jobs = plan_jobs(study)
    folder = options.output_dir / "jobs"
    result, report = (options.output_dir / n for n in ("result.hdf", "report.html"))
    with runner.exclusive(options.output_dir):
        runner.run_jobs(jobs, folder, options.processes)
        analyses = []
        for search in study.searches:
            print(f"Analysing {search.name}", flush=True)
            own = [job for job in jobs if job.search is search]
            analyses.append(
                analyse(study, search, collect(own, folder, study.rankings))
            )
        write_result(result, study, analyses)
        write_report(report, study, analyses)
    print(f"Wrote {result} and {report}")
