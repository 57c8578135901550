"""The tables of a two-detector study, as rows of text under a header."""

import itertools
from collections.abc import Iterable

import numpy as np
from pycbc.conversions import chi_eff

from pycbc_sgchisq.study.measure import roc
from pycbc_sgchisq.study.report.search_result import (
    CLEAR_RANK,
    DOUBTFUL_RANK,
    SINGLE_RATES,
    Case,
    SearchResult,
)

Table = list[list[str]]

_UNKNOWN = "–"
_SNR_BINS = 6, 8, 12, 30, 200


def mass_labels(result: SearchResult) -> list[str]:
    """Return the name of each bin of total mass."""
    return [f"{a:g}–{b:g} M☉" for a, b in itertools.pairwise(result.mass_bins)]


def at_best_thresholds(result: SearchResult) -> Table:
    """Return a row for each population and ranking."""
    best = [case for name in result.populations for case in result.best_cases(name)]
    return volume_table(result, best)


def volume_table(result: SearchResult, cases: Iterable[Case]) -> Table:
    """Return each case's volumes, in percent of the limit, with their bands."""
    rates = result.named_rates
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


def singles_table(result: SearchResult, cases: Iterable[Case]) -> Table:
    """Return the same for single-detector candidates. Old results have no rows."""
    columns = [
        f"{r} a day, {mass}" for r in SINGLE_RATES for mass in mass_labels(result)
    ]
    rows = [["Glitches", "Ranking", "Fits above", *columns]]
    for case in cases:
        if (resampled := result.curves[case].resampled_single_volume) is not None:
            cells = map(_percent, roc.with_band(resampled).reshape(3, -1).T)
            rows.append([case[1], case[0], f"{case[2]:g}", *cells])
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


def listings(result: SearchResult) -> list[tuple[str, str, Table]]:
    """Return the other tables that have rows, each with a title and an explanation."""
    reference = result.rankings[0]
    found = [
        (
            "The rank that mergers keep",
            f"A merger's highest rank in one detector, over that of {reference}. One "
            "merger in twenty keeps less than the lowest twentieth.",
            kept_ranks(result),
        ),
        (
            "Very loud mergers",
            f"Of those that {reference} ranks above {CLEAR_RANK} in one detector, how "
            f"many each ranking puts below {DOUBTFUL_RANK}.",
            very_loud_mergers(result),
        ),
        (
            "Glitches beside and on mergers",
            "The seconds about a merger in which a glitch costs it a fifth of its "
            "rank, and the loud mergers that are lost on average when glitches fall "
            "on them at their rates. The volumes include that loss.",
            beside_glitches(result),
        ),
        (
            "The recorded strain",
            "These spans were whitened, joined and coloured again.",
            recorded_spans(result),
        ),
        (
            "The highest events of the recorded strain",
            "Each row is the highest of four seconds.",
            recorded_events(result),
        ),
        (
            "The tail of Gaussian noise",
            "Loud noise is rare, so it is made on purpose and weighted by its exact "
            "likelihood. Where plain noise has enough of it to count, the two rates "
            "should agree.",
            noise_check(result),
        ),
    ]
    return [listing for listing in found if len(listing[2]) > 1]


def kept_ranks(result: SearchResult) -> Table:
    """Return the share of the reference's rank that mergers keep, by mass and SNR."""
    rows = [["Ranking", "Total mass", "SNR", "Mergers", "Mean", "Lowest twentieth"]]
    if ranks := result.ranks:
        stock = ranks[f"rank {result.rankings[0]}"]
        masses = np.digitize(ranks["mass1"] + ranks["mass2"], result.mass_bins) - 1
        for label, (place, mass), (low, high) in itertools.product(
            result.rankings[1:],
            enumerate(mass_labels(result)),
            itertools.pairwise(_SNR_BINS),
        ):
            own = (masses == place) & (low <= ranks["snr"]) & (ranks["snr"] < high)
            if own.any():
                kept = ranks[f"rank {label}"][own] / stock[own]
                cells = f"{kept.mean():.3f}", f"{np.percentile(kept, 5):.3f}"
                rows.append([label, mass, f"{low}–{high}", f"{own.sum()}", *cells])
    return rows


def very_loud_mergers(result: SearchResult) -> Table:
    """Return how many very loud mergers each ranking loses."""
    rows = [["Ranking", "Lost", "Of"]]
    if np.any(result.ranks.get("very_loud", False)):
        rows += [[k, *map(str, result.very_loud_lost(k))] for k in result.rankings[1:]]
    return rows


def beside_glitches(result: SearchResult) -> Table:
    """Return what it costs mergers that glitches fall near them."""
    rows = [["Glitches", "Ranking", "Seconds", "Loud mergers lost"]]
    for name in result.populations:
        if np.any(result.overlaps.get(f"among {name}", False)):
            for case in result.best_cases(name):
                seconds = result.seconds_exposed(case[0], name)
                lost = result.curves[case].expected_losses
                rows.append(
                    [
                        name,
                        case[0],
                        _UNKNOWN if np.isnan(seconds) else f"{seconds:.2f}",
                        _UNKNOWN if result.lost(case) is None else f"{lost:.1f}",
                    ]
                )
    return rows


def recorded_spans(result: SearchResult) -> Table:
    """Return the detectors and GPS times of the recorded strain."""
    rows = [["Detector", "GPS start", "GPS end", "Seconds"]]
    for ifo, spans in result.recordings.items():
        rows += [
            [ifo, f"{a:.1f}", f"{b:.1f}", f"{b - a:.0f}"]
            for a, b in sorted(spans.tolist())
        ]
        rows.append([f"{ifo}, in all", "", "", f"{np.diff(spans).sum():.0f}"])
    return rows


def recorded_events(result: SearchResult) -> Table:
    """Return the events of recorded strain that any ranking puts highest."""
    rows, events = (
        [["Detector", "GPS time", "SNR", *result.rankings]],
        result.recorded_events,
    )
    names = "gps_time", "snr", *(f"rank {label}" for label in result.rankings)
    for row in np.argsort(-events[names[2]]) if events else ():
        rows.append([events["ifo"][row], *(f"{events[k][row]:.1f}" for k in names)])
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
