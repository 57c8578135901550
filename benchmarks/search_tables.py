"""Print the tables of two-detector studies, and draw the README's figure.

Usage: python -m benchmarks.search_tables RESULT.hdf... [--figure FIG.png]

Volumes are in percent of what the reference ranking sees with no glitches. Each
ranking is at the best of its fit thresholds. The figure is of the first result.
"""

import argparse
import itertools
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from pycbc_sgchisq.study.measure import roc
from pycbc_sgchisq.study.report import tables
from pycbc_sgchisq.study.report.plots import BLUE, GREY
from pycbc_sgchisq.study.report.search_result import SINGLE_RATES, read_search_result


def show(title, table):
    if len(table) > 1:
        print(f"\n### {title}\n\n{tables.as_markdown(table)}")


def number(value, form=".0f"):
    return "–" if value is None or np.isnan(value) else f"{value:{form}}"


def measures(result):
    """Yield each rate's title, whether it is of singles, and its resampled volumes."""
    for name, place in result.named_rates.items():
        volumes = {k: c.resampled_volume[:, place] for k, c in result.curves.items()}
        yield f"coincidences at {name}", False, volumes
    for place, rate in enumerate(SINGLE_RATES):
        volumes = {
            k: c.resampled_single_volume[:, place] for k, c in result.curves.items()
        }
        yield f"single-detector candidates at {rate} a day", True, volumes


def volumes(result, singles, resampled):
    rows = [["Glitches", "Ranking", "Fits above", *tables.mass_labels(result)]]
    for population in result.populations:
        for case in result.best_cases(population, singles):
            cells = map(number, 100 * resampled[case][0])
            rows.append([population, case[0], f"{case[2]:g}", *cells])
    return rows


def margins(result, singles, resampled):
    """Return the last ranking's lead over each other one. Resamples are paired."""
    rows = [["Glitches", "Against", "Mass", "Points", "Low", "High", "Ratio"]]
    for population in result.populations:
        *others, ours = result.best_cases(population, singles)
        if ours[0] != result.rankings[-1]:
            continue
        for other, (place, mass) in itertools.product(
            others, enumerate(tables.mass_labels(result))
        ):
            mine, theirs = resampled[ours][:, place], resampled[other][:, place]
            lead = [number(x, "+.1f") for x in 100 * roc.with_band(mine - theirs)]
            ratio = number(roc.ratio(mine[0], theirs[0]), ".2f")
            rows.append([population, other[0], mass, *lead, ratio])
    return rows


def losses(result):
    rows = [["Glitches", "Ranking", "Lost", "Of"]]
    for population in result.populations:
        for case in result.best_cases(population):
            if (lost := result.lost(case)) is not None:
                rows.append(
                    [population, case[0], f"{len(lost)}", f"{result.loud.sum()}"]
                )
    return rows


def print_tables(result):
    print(f"\n## {result.about['title']}")
    sizes = [[name, f"{size}"] for name, size in result.sizes.items() if size]
    show("Size", [["What", "Number"], *sizes])
    for title, singles, resampled in measures(result):
        show(f"Volume: {title}", volumes(result, singles, resampled))
        lead = f"Lead of {result.rankings[-1]}, with its 90% band: {title}"
        show(lead, margins(result, singles, resampled))
    title = f"Mergers above network SNR {result.loud_snr:g} that miss 1 a year"
    show(title, losses(result))
    for title, _, table in tables.listings(result):
        show(title, table)


def draw(result, population):
    """Draw the reference's volume beside the last ranking's, by mass."""
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    masses = tables.mass_labels(result)
    stock, *_, ours = result.best_cases(population)
    bars = (stock, "stock PyCBC", GREY, -0.2), (ours, "with this plugin", BLUE, 0.2)
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (name, place) in zip(panels, result.named_rates.items(), strict=True):
        for case, label, colour, shift in bars:
            value, low, high = 100 * result.curves[case].volume[:, place]
            middles = np.arange(len(masses)) + shift
            axes.bar(middles, value, 0.38, color=colour, label=f"{label} ({case[0]})")
            axes.vlines(middles, low, high, color="k", lw=1)
            for middle, height in zip(middles, value, strict=True):
                axes.text(
                    middle, 3, number(height), color="w", ha="center", weight="bold"
                )
        axes.axhline(100, color="k", ls=":", lw=1)
        axes.set_xticks(range(len(masses)), masses)
        axes.set(title=f"False alarms: {name}", xlabel="total mass of the merger")
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("volume searched\n(% of that with no glitches)")
    handles = panels[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=2, frameon=False)
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", nargs="+", type=Path)
    parser.add_argument("--figure", type=Path)
    parser.add_argument("--population", default="every-class", help="Of the figure.")
    options = parser.parse_args()
    results = list(map(read_search_result, options.results))
    if not all(result.ranks for result in results):
        parser.error("a result is of format version 1; run its study again")
    for each in results:
        print_tables(each)
    if options.figure:
        draw(results[0], options.population).savefig(options.figure, dpi=110)
