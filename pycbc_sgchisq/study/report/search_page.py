"""The page of a two-detector study."""

from pathlib import Path
from typing import Any

from pycbc_sgchisq.study.report import tables
from pycbc_sgchisq.study.report.figure import volume_figure
from pycbc_sgchisq.study.report.render import inline_png, write_page
from pycbc_sgchisq.study.report.search_result import ONE_A_YEAR, SearchResult


def write_search_report(path: Path, result: SearchResult) -> None:
    """Write the page."""
    quiet, *glitchy = result.populations
    write_page(
        path,
        "search.html",
        reference=result.rankings[0],
        loud_snr=f"{result.loud_snr:g}",
        chapters=[_chapter(result, name) for name in (*glitchy, quiet)],
        listings=tables.listings(result),
        sizes=result.sizes,
        **result.about,
    )


def _chapter(result: SearchResult, population: str) -> dict[str, Any]:
    cases = result.best_cases(population)
    reference = result.best(result.rankings[0], population)
    every = [case for case in result.curves if case[1] == population]
    singles = tables.singles_table(result, result.best_cases(population, singles=True))
    return {
        "name": population,
        "image": inline_png(volume_figure(result, cases)),
        "best": [row[1:] for row in tables.volume_table(result, cases)],
        "every": [row[1:] for row in tables.volume_table(result, every)],
        "singles": [row[1:] for row in singles],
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
