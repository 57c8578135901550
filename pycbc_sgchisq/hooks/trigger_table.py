"""Our table for the triggers that a result page's script holds in its variables."""

import html
from collections.abc import Mapping
from typing import Any

import numpy as np

from pycbc_sgchisq.plugin.columns import EVIDENCE, NOT_COMPUTED
from pycbc_sgchisq.plugin.ranking_names import (
    ours_to_show,
    ranking_keywords,
    stock_form,
    stock_rank,
)
from pycbc_sgchisq.plugin.rankings import RANKINGS


def our_table(
    stock_rows: list[list[str]], script: Mapping[str, Any]
) -> tuple[list[list[str]], list[str]] | None:
    """Return our rows and titles, or None if the triggers lack our columns."""
    sources = _sources(script)
    if not any("osg_chisq" in group for group, _ in sources.values()):
        return None
    opt = script["args"]
    keywords = ranking_keywords(opt.statistic_keywords or [])
    triggers = {ifo: _trigger(*source) for ifo, source in sources.items()}
    for row, trigger in zip(stock_rows, triggers.values(), strict=True):
        if f"{trigger['end_time'][0]:.3f}" not in row:
            raise LookupError("the stock rows are not the triggers that we found")
    ours = ours_to_show(opt.sngl_ranking, set().union(*triggers.values()))
    stock = stock_form(opt.sngl_ranking)
    rows = [
        [html.escape(ifo), *_cells(trigger, stock, ours, keywords)]
        for ifo, trigger in triggers.items()
    ]
    return rows, [
        "",
        "osg&nbsp;&chi;<sup>2</sup><sub>r</sub>",
        "osg&nbsp;dof",
        "Glitch evidence (ln&nbsp;B)",
        f"Stock rank ({stock})",
        f"osg rank ({ours or 'none'})",
    ]


def _sources(script: Mapping[str, Any]) -> dict[str, tuple[Any, int]]:
    """Return each detector's group in its file, and the row of its trigger."""
    if {"args", "sngl_file"} <= script.keys():
        reader = script["sngl_file"]
        mask = np.atleast_1d(reader.mask)
        row = mask.argmax() if mask.dtype == bool else mask[0]
        return {reader.ifo: (reader.trigs, int(row))}
    if {"args", "statmapfile", "files", "idx"} <= script.keys():
        return {
            ifo: (group, int(script["idx"][ifo]))
            for ifo, group in script["files"].items()
            if script["statmapfile"][f"{ifo}/time"][script["n"]] != -1
        }
    return {}


def _trigger(group: Any, row: int) -> dict[str, Any]:
    names = {"end_time", *(c for ranking in RANKINGS.values() for c in ranking.columns)}
    return {name: group[name][row : row + 1] for name in names if name in group}


def _cells(
    trigger: dict[str, Any], stock: str, ours: str | None, keywords: dict[str, float]
) -> list[str]:
    dof = trigger.get("osg_chisq_dof", [0])[0]
    evidence = trigger.get(EVIDENCE, [NOT_COMPUTED])[0]
    rank = ""
    if dof > 0 and ours and trigger.keys() >= set(RANKINGS[ours].columns):
        rank = f"{RANKINGS[ours].function(trigger, **keywords)[0]:5.2f}"
    return [
        f"{trigger['osg_chisq'][0] / dof:5.2f}" if dof > 0 else "",
        f"{dof:.0f}" if dof > 0 else "",
        f"{evidence:5.2f}" if evidence > NOT_COMPUTED else "",
        f"{stock_rank(trigger, stock, keywords)[0]:5.2f}",
        rank,
    ]
