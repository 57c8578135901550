"""The tables of a two-detector study, as rows of text under a header."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np
from pycbc.conversions import chi_eff

from pycbc_sgchisq.tools.study.coincident.result import (
    ONE_A_CENTURY,
    ONE_A_YEAR,
    Case,
    SearchResult,
)

Table = list[list[str]]

_UNKNOWN = "–"


def mass_labels(result: SearchResult) -> list[str]:
    """Return the name of each bin of total mass."""
    return [f"{a:g}–{b:g} M☉" for a, b in itertools.pairwise(result.mass_bins)]


def at_best_thresholds(result: SearchResult, populations: Sequence[str]) -> Table:
    """Return a row for each population and ranking."""
    best = (result.best(r, name) for name in populations for r in result.rankings)
    return volume_table(result, filter(None, best))


def volume_table(result: SearchResult, cases: Iterable[Case]) -> Table:
    """Return each case's volumes, in percent of the limit, with their bands."""
    rates = {"1 a year": ONE_A_YEAR, "1 a century": ONE_A_CENTURY}
    columns = [f"{rate}, {mass}" for rate in rates for mass in mass_labels(result)]
    lost_of = f"Lost of {result.loud.sum()}"
    rows = [["Glitches", "Ranking", "Fits above", *columns, lost_of]]
    for case in cases:
        ranking, population, threshold = case
        volumes = result.curves[case].volume[:, list(rates.values())].reshape(3, -1)
        lost = result.lost(case)
        cells = [
            *map(_percent, volumes.T),
            _UNKNOWN if lost is None else f"{len(lost)}",
        ]
        rows.append([population, ranking, f"{threshold:g}", *cells])
    return rows


def _percent(banded: np.ndarray) -> str:
    value, low, high = 100 * banded
    if np.isnan(value):
        return _UNKNOWN
    return f"{value:.0f}" + ("" if np.isnan(low + high) else f" ({low:.0f}–{high:.0f})")


def lost_mergers(result: SearchResult, case: Case, reference: Case | None) -> Table:
    """Return the loud mergers that `case` loses, the loudest first."""
    mergers, lost = result.mergers, result.lost(case)
    lost_too = None if reference is None else result.lost(reference)
    binary = {key: mergers[key] for key in ("mass1", "mass2", "spin1z", "spin2z")}
    columns = {
        "Network SNR": mergers["network_snr"],
        "Mass 1": binary["mass1"],
        "Mass 2": binary["mass2"],
        "Effective spin": chi_eff(**binary),
    }
    for key, values in mergers.items():
        if key.startswith("best_snr_"):
            columns[f"Best SNR in {key.removeprefix('best_snr_')}"] = values
    rows = [["Merger", *columns, "Statistic", f"{result.rankings[0]} finds it"]]
    for row in sorted(
        [] if lost is None else lost, key=lambda row: -mergers["network_snr"][row]
    ):
        statistic = result.curves[case].statistic[row]
        rows.append(
            [
                f"{row}",
                *(f"{values[row]:.1f}" for values in columns.values()),
                f"{statistic:.1f}" if np.isfinite(statistic) else "no coincidence",
                _UNKNOWN if lost_too is None else "no" if row in lost_too else "yes",
            ]
        )
    return rows


def noise_check(result: SearchResult) -> Table:
    """Return the rate of loud noise, as counted and as the excesses give it."""
    rows = [["Detector", "Above SNR", "Plain noise, an hour", "Excesses, an hour"]]
    for ifo, table in result.noise_rates.items():
        for snr, *rates in table:
            cells = [f"{r:.3g} ± {e:.2g}" for r, e in (rates[:2], rates[2:])]
            rows.append([ifo, f"{snr:g}", *cells])
    return rows


def as_markdown(table: Table) -> str:
    """Return a table that reads well in a terminal too.

    >>> print(as_markdown([["a", "b"], ["100", "2"]]))
    | a   | b |
    |-----|---|
    | 100 | 2 |
    """
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in table]
    lines.insert(1, "|" + "|".join("-" * (width + 2) for width in widths) + "|")
    return "\n".join(lines)
