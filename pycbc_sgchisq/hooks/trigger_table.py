"""Our tables for the triggers on a result page: their ranks, reasons and values."""

import argparse
import html
from collections.abc import Callable, Mapping
from typing import Any

from pycbc_sgchisq.plugin.columns import COLUMNS, REDUCED
from pycbc_sgchisq.plugin.ranking_names import ranking_keywords
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.plugin.reasons import reason_for


def our_table(
    triggers: Mapping[str, tuple[Any, int]],
    ranking: str | None,
    opt: argparse.Namespace,
    make_table: Callable[..., str],
) -> str:
    """Return the HTML for each detector's group and row, ranked by our `ranking`."""
    keywords = ranking_keywords(opt.statistic_keywords or [])
    tables = [{ifo: _values(*trigger) for ifo, trigger in triggers.items()}]
    if ranking:
        ranks = {i: _rank(*t, ranking, keywords) for i, t in triggers.items()}
        # In a table of its own, a sentence gets the page's whole width.
        reasons = {ifo: {"Reason": row.pop("Reason")} for ifo, row in ranks.items()}
        tables = [ranks, reasons, *tables]
    page = ""
    for table in (table for table in tables if any(table.values())):
        titles = list(dict.fromkeys(title for row in table.values() for title in row))
        rows = [
            [html.escape(text) for text in (ifo, *(row.get(t, "") for t in titles))]
            for ifo, row in table.items()
        ]
        page += make_table(rows, ["", *map(html.escape, titles)])
    # PyCBC reads and writes its pages in the locale's encoding.
    return page.encode("ascii", "xmlcharrefreplace").decode()


def _values(group: Any, row: int) -> dict[str, str]:
    """Return a cell for each column of ours, with each χ² divided by its dof."""
    cells = {}
    for name, column in COLUMNS.items():
        if name not in group:
            continue
        value, title = group[name][row], column.label
        computed = value > column.blank
        if name in REDUCED.values():
            dof = group[f"{name}_dof"][row]
            value, title, computed = value / max(dof, 1), f"{title}/dof", dof > 0
        text = str(value) if value.dtype.kind in "iu" else f"{value:.2f}"
        cells[title] = text if computed else "not computed"
    return cells


def _rank(
    group: Any, row: int, ranking: str, keywords: dict[str, float]
) -> dict[str, str]:
    entry = RANKINGS[ranking]
    if absent := [name for name in entry.columns if name not in group]:
        return {"Reason": f"No rank of ours, since its file has no {absent[0]} column."}
    names = [name for name in (*entry.columns, *COLUMNS) if name in group]
    trigger = {name: group[name][row] for name in names}
    reason = reason_for(trigger, ranking, keywords, dict(group.attrs))
    return {
        f"Stock rank ({entry.stock})": f"{reason.stock_rank:.2f}",
        f"osg rank ({ranking})": f"{reason.rank:.2f}",
        "Rank taken": f"{max(reason.stock_rank - reason.rank, 0):.2f}",
        "Odds": reason.odds or "none given",
        "Competing glitch": reason.rival,
        "Reason": reason.text,
    }
