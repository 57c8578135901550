"""Add our columns to the tables of pycbc_page_coincinfo and pycbc_page_snglinfo.

Both scripts build a row for each detector and hand the rows to ``static_table``.
They offer no other seam, so the triggers are found among the caller's variables.
"""

import functools
import logging
import sys
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np

from pycbc_sgchisq.plugin.ranking_names import (
    ours_to_show,
    ranking_keywords,
    stock_form,
)
from pycbc_sgchisq.plugin.rankings import EVIDENCE, NOT_COMPUTED, RANKINGS

logger = logging.getLogger(__name__)

# Ours go between the stock tests and the template's parameters.
_NEXT_HEADER = "m<sub>1</sub>"


def attach(module: ModuleType) -> None:
    """Wrap ``pycbc.results.static_table``."""
    stock_table = module.static_table

    @functools.wraps(stock_table)
    def static_table(data: Any, titles: Any = None, *args: Any, **kwargs: Any) -> Any:
        if isinstance(titles, list) and _NEXT_HEADER in titles:
            try:
                data, titles = _extended(data, titles, sys._getframe(1).f_globals)
            except Exception as error:
                # The stock table is worth more than a failed job.
                logger.warning("the table lacks pycbc-sgchisq's columns: %r", error)
        return stock_table(data, titles, *args, **kwargs)

    vars(module)["static_table"] = static_table


def _extended(
    rows: list[list[str]], titles: list[str], script: Mapping[str, Any]
) -> tuple[list[list[str]], list[str]]:
    sources = _sources(script)
    if not any("osg_chisq" in group for group, _ in sources):
        return rows, titles
    opt = script["args"]
    keywords = ranking_keywords(opt.statistic_keywords or [])
    triggers = [_trigger(group, row) for group, row in sources]
    ours = ours_to_show(opt.sngl_ranking, set().union(*triggers))
    stock = stock_form(opt.sngl_ranking)
    for row, trigger in zip(rows, triggers, strict=True):
        if f"{trigger['end_time'][0]:.3f}" not in row:
            raise LookupError("its rows are not the triggers that we found")
    cells = [_cells(trigger, stock, ours, keywords) for trigger in triggers]
    at = titles.index(_NEXT_HEADER)
    headers = [
        _header("osg&nbsp;&chi;<sup>2</sup><sub>r</sub>", "osg_chisq / osg_chisq_dof"),
        _header("osg&nbsp;dof", "osg_chisq_dof"),
        _header("Glitch ln&nbsp;B", EVIDENCE),
        _header("Stock rank", stock),
        _header("osg rank", ours or f"{stock} has no form of ours"),
    ]
    rows = [[*row[:at], *new, *row[at:]] for row, new in zip(rows, cells, strict=True)]
    return rows, [*titles[:at], *headers, *titles[at:]]


def _sources(script: Mapping[str, Any]) -> list[tuple[Any, int]]:
    """Return each detector's group in its file, and the row of its trigger."""
    if {"rank_method", "sngl_file"} <= script.keys():
        reader = script["sngl_file"]
        mask = np.atleast_1d(reader.mask)
        row = mask.argmax() if mask.dtype == bool else mask[0]
        return [(reader.trigs, int(row))]
    if {"rank_method", "files", "idx"} <= script.keys():
        rows = script["idx"]
        return [
            (group, int(rows[ifo]))
            for ifo, group in script["files"].items()
            if script["statmapfile"][f"{ifo}/time"][script["n"]] != -1
        ]
    return []


def _trigger(group: Any, row: int) -> dict[str, Any]:
    names = {"end_time", *(c for ranking in RANKINGS.values() for c in ranking.columns)}
    return {name: group[name][row : row + 1] for name in names if name in group}


def _cells(
    trigger: dict[str, Any], stock: str, ours: str | None, keywords: dict[str, float]
) -> list[str]:
    from pycbc.events.ranking import get_sngls_ranking_from_trigs as rank

    theirs = {key: x for key, x in keywords.items() if not key.startswith("osg")}
    dof = trigger.get("osg_chisq_dof", [0])[0]
    evidence = trigger.get(EVIDENCE, [NOT_COMPUTED])[0]
    ranked = dof > 0 and ours and trigger.keys() >= set(RANKINGS[ours].columns)
    return [
        f"{trigger['osg_chisq'][0] / dof:5.2f}" if dof > 0 else "",
        f"{dof:.0f}" if dof > 0 else "",
        f"{evidence:5.1f}" if evidence > NOT_COMPUTED else "",
        f"{rank(trigger, stock, **theirs)[0]:5.2f}",
        f"{rank(trigger, ours, **keywords)[0]:5.2f}" if ranked else "",
    ]


def _header(label: str, meaning: str) -> str:
    return f'<abbr title="{meaning}">{label}</abbr>'
