"""Print the tables of a two-detector study, and draw the README's figure.

Usage: python benchmarks/search_tables.py RESULT.hdf [FIG.png [POPULATION]]
"""

import sys
from pathlib import Path

from pycbc_sgchisq.tools.study.coincident.report import tables
from pycbc_sgchisq.tools.study.coincident.report.figure import volume_figure
from pycbc_sgchisq.tools.study.coincident.result import read_search_result
from pycbc_sgchisq.tools.study.report.plots import BLUE, ORANGE

DRAWN = {"newsnr_sgveto": "k", "newsnr_sgveto_osg": BLUE, "newsnr_sgveto_odds": ORANGE}


def main(path, picture=None, population=None):
    result = read_search_result(Path(path))
    print(", ".join(f"{size} {name}" for name, size in result.sizes.items()))
    by_population = sorted(result.curves, key=lambda c: result.populations.index(c[1]))
    for title, table in {
        "At the best fit threshold": tables.at_best_thresholds(
            result, result.populations
        ),
        "At every fit threshold": tables.volume_table(result, by_population),
        "The tail of Gaussian noise": tables.noise_check(result),
    }.items():
        print(f"\n{title}\n\n{tables.as_markdown(table)}")
    if picture:
        population = population or result.populations[1]
        cases = [result.best(ranking, population) for ranking in DRAWN]
        figure = volume_figure(result, cases, list(DRAWN.values()))
        figure.suptitle(f"A simulated two-detector search, with {population} glitches")
        figure.savefig(picture, dpi=100)


if __name__ == "__main__":
    main(*sys.argv[1:])
