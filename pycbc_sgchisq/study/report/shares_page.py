"""One self-contained HTML page that shows a study's result."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pycbc_sgchisq.study.config import Study
from pycbc_sgchisq.study.measure.outcomes import Outcome
from pycbc_sgchisq.study.measure.shares import (
    QUIET_FALSE_ALARM,
    Analysis,
    column,
)
from pycbc_sgchisq.study.report import plots
from pycbc_sgchisq.study.report.render import inline_png, write_page
from pycbc_sgchisq.study.report.result import provenance
from pycbc_sgchisq.study.run.jobs import GAUSSIAN_NOISE

_TABULATED = (0.01, 0.001)
_LOUDEST_SHOWN = 5


def write_shares_report(path: Path, study: Study, analyses: Sequence[Analysis]) -> None:
    """Write the page. Every label in it is escaped."""
    labels = list(study.rankings)
    write_page(
        path,
        "shares.html",
        title=study.title,
        labels=labels,
        chapters=[_chapter(analysis, labels) for analysis in analyses],
        quiet=f"{QUIET_FALSE_ALARM:.1%}",
        **provenance(study.text),
    )


def _chapter(analysis: Analysis, labels: list[str]) -> dict[str, Any]:
    glitchy = [name for name in analysis.backgrounds if name != GAUSSIAN_NOISE]
    pairs = [(s, b) for s in analysis.signals for b in analysis.backgrounds]
    return {
        "name": analysis.search.name,
        "snr_threshold": f"{analysis.search.snr_threshold:g}",
        "populations": [
            _population(analysis, name)
            for name in analysis.signals + analysis.backgrounds
        ],
        "volumes": _table(analysis, pairs, labels, "events", "volume"),
        "triggers": _table(analysis, pairs, labels, "triggers", "found"),
        "curves": {
            f"{s} against {b}": inline_png(plots.roc_curves(analysis, s, b, labels))
            for s, b in pairs
        },
        "clouds": {
            name: inline_png(plots.chisq_against_snr(analysis, name))
            for name in glitchy or [GAUSSIAN_NOISE]
        },
        "loudest": {
            name: _loudest(analysis.outcomes[name], labels) for name in glitchy
        },
        "noise": _noise(analysis.outcomes[GAUSSIAN_NOISE]),
    }


def _population(analysis: Analysis, name: str) -> list[str]:
    outcome = analysis.outcomes[name]
    dof = outcome.triggers["osg_chisq_dof"][outcome.loudest()]
    return [
        name,
        f"{len(outcome):,}",
        f"{len(np.unique(outcome.events['group'])):,}",
        f"{len(outcome.triggers['snr']):,}",
        f"{dof[dof > 0].mean():.1f}" if dof.any() else "–",
        f"{analysis.limits[name][0]:.1%}" if name in analysis.limits else "",
    ]


def _table(
    analysis: Analysis,
    pairs: list[tuple[str, str]],
    labels: list[str],
    counting: str,
    measure: str,
) -> list[dict[str, Any]]:
    rows = []
    for signals, background in pairs:
        quiet = counting == "events" and background == GAUSSIAN_NOISE
        for share in (QUIET_FALSE_ALARM,) if quiet else _TABULATED:
            curves = [analysis.curves[signals, background, counting, k] for k in labels]
            if np.isnan(curves[0]["threshold"][0, column(share)]):
                continue
            cells = []
            for curve in curves:
                value, low, high = 100 * curve[measure][:, column(share)]
                threshold = curve["threshold"][0, column(share)]
                cells.append(
                    {
                        "value": "–" if np.isnan(value) else f"{value:.1f}%",
                        "band": "" if np.isnan(low) else f"{low:.1f}–{high:.1f}",
                        "threshold": f"{threshold:.2f}",
                        "too_low": threshold < analysis.search.snr_threshold,
                    }
                )
            rows.append(
                {"heads": [signals, background, f"{share:.1%}"], "cells": cells}
            )
    return rows


def _loudest(outcome: Outcome, labels: list[str]) -> list[list[str]]:
    """Return the events that any ranking puts among its highest."""
    best = [outcome.best(outcome.ranks[label]) for label in labels]
    snr = outcome.best(outcome.triggers["snr"])
    tops = [np.argsort(-ranks, kind="stable")[:_LOUDEST_SHOWN] for ranks in best]
    return [
        [
            str(outcome.events["label"][row]),
            str(outcome.events["noise"][row]),
            f"{outcome.events['time'][row]:.1f}",
            *(f"{values[row]:.1f}" for values in (snr, *best)),
        ]
        for row in sorted(np.unique(tops), key=lambda row: -best[0][row])
        if snr[row] > 0
    ]


def _noise(outcome: Outcome) -> dict[str, str] | None:
    # One trigger a trial: a fluctuation rings many templates, with much the same χ².
    chisq, dof = (
        outcome.triggers[key][outcome.loudest()].astype(float)
        for key in ("osg_chisq", "osg_chisq_dof")
    )
    chisq, dof = chisq[dof > 0], dof[dof > 0]
    if len(dof) < 2:
        return None
    excess = chisq - dof
    return {
        "image": inline_png(plots.noise_distribution(chisq, dof)),
        "count": f"{len(dof):,}",
        "dof": f"{dof.mean():.1f}",
        "excess": f"{excess.mean():+.2f} ± {excess.std(ddof=1) / len(dof) ** 0.5:.2f}",
        "spread": f"{(excess / np.sqrt(2 * dof)).std(ddof=1):.2f}",
    }
