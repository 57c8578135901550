"""A whole study: read it, plan its jobs, run them, measure, and report."""

from pathlib import Path

from pycbc_sgchisq.study.config import CoincidentStudy, read_study
from pycbc_sgchisq.study.measure.search import measure_search
from pycbc_sgchisq.study.measure.shares import measure_shares
from pycbc_sgchisq.study.report import tables
from pycbc_sgchisq.study.report.result import write_shares_result
from pycbc_sgchisq.study.report.search_page import write_search_report
from pycbc_sgchisq.study.report.search_result import write_search_result
from pycbc_sgchisq.study.report.shares_page import write_shares_report
from pycbc_sgchisq.study.run.plan import plan_study
from pycbc_sgchisq.study.run.runner import Progress, exclusive, run_jobs
from pycbc_sgchisq.study.section import StudyFile


def run_study(
    ini: StudyFile, folder: Path, processes: int, keep_strain: bool, progress: Progress
) -> None:
    """Write result.hdf and report.html into `folder`, running only the missing jobs."""
    study = read_study(ini)
    result, report, jobs = (folder / n for n in ("result.hdf", "report.html", "jobs"))
    with exclusive(folder):
        plan = plan_study(study, folder)
        run_jobs(plan.jobs, jobs, processes, keep_strain, progress)
        if isinstance(study, CoincidentStudy):
            found = measure_search(study, plan, jobs, processes, progress)
            write_search_result(result, found)
            write_search_report(report, found)
            print(tables.as_markdown(tables.at_best_thresholds(found)))
        else:
            searches = progress(study.searches, "Analysing", unit="searches")
            analyses = [measure_shares(study, s, plan.jobs, jobs) for s in searches]
            write_shares_result(result, study, analyses)
            write_shares_report(report, study, analyses)
    print(f"Wrote {result} and {report}")
