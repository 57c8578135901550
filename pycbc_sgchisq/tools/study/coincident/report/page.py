"""The page of a two-detector study."""

from pathlib import Path
from typing import Any

from pycbc_sgchisq.tools.study.coincident.report import tables
from pycbc_sgchisq.tools.study.coincident.report.figure import volume_figure
from pycbc_sgchisq.tools.study.coincident.result import ONE_A_YEAR, SearchResult
from pycbc_sgchisq.tools.study.report.render import inline_png, write_page


def write_search_report(path: Path, result: SearchResult) -> None:
    """Write the page."""
    quiet, *glitchy = result.populations
    write_page(
        path,
        "coincident/report/search.html",
        reference=result.rankings[0],
        loud_snr=f"{result.loud_snr:g}",
        chapters=[_chapter(result, name) for name in (*glitchy, quiet)],
        noise_check=tables.noise_check(result),
        sizes=result.sizes,
        **result.about,
    )


def _chapter(result: SearchResult, population: str) -> dict[str, Any]:
    best = {label: result.best(label, population) for label in result.rankings}
    cases, reference = (
        [case for case in best.values() if case],
        best[result.rankings[0]],
    )
    every = [case for label in best for case in result.cases(label, population)]
    return {
        "name": population,
        "image": inline_png(volume_figure(result, cases)),
        "best": [row[1:] for row in tables.volume_table(result, cases)],
        "every": [row[1:] for row in tables.volume_table(result, every)],
        "lost": [
            {
                "ranking": case[0],
                "threshold": f"{result.curves[case].threshold[ONE_A_YEAR]:.1f}",
                "rows": tables.lost_mergers(result, case, reference),
            }
            for case in cases
            if result.lost(case) is not None
        ],
    }
