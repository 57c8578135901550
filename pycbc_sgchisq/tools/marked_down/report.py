"""Tables of events, with a row for each trigger, as a CSV file and on a page."""

import csv
import shlex
from collections.abc import Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from pycbc_sgchisq.io.atomic import atomic_output
from pycbc_sgchisq.io.figures import save_figure
from pycbc_sgchisq.plugin.columns import COLUMNS, EVIDENCE
from pycbc_sgchisq.plugin.ranking_names import KEYWORD_PREFIX
from pycbc_sgchisq.plugin.reasons import reason_for
from pycbc_sgchisq.tools._results import Rows, take
from pycbc_sgchisq.tools.marked_down.events import LEAST_DROP, drop
from pycbc_sgchisq.tools.marked_down.jobs import Jobs, Trigger
from pycbc_sgchisq.tools.marked_down.search import PARAMETERS, StoredSearch

Table = list[dict[str, str]]

# Each column of the CSV file, and its format. New ones go last.
_FORMATS = {
    "event": "d",
    "event_stock_rank": ".2f",
    "event_osg_rank": ".2f",
    "drop": ".2f",
    "best_osg_rank_nearby": ".2f",
    "ifar": ".3g",
    "detector": "s",
    "trigger_id": "d",
    "end_time": ".4f",
    "template_id": "d",
    **dict.fromkeys(PARAMETERS, ".2f"),
    "snr": ".2f",
    "osg_rchisq": ".2f",
    "osg_chisq_dof": ".0f",
    EVIDENCE: ".2f",
    "stock_rank": ".2f",
    "osg_rank": ".2f",
    **dict.fromkeys(["followup", "table", "odds", "rival", "reason", "run"], "s"),
    "injected_mass1": ".1f",
    "injected_mass2": ".1f",
    "kept": ".3f",
    "found": "s",
    **{name: ".2f" for name, column in COLUMNS.items() if column.since > 2},
}


def table(search: StoredSearch, events: Rows, jobs: Jobs) -> Table:
    """Return the cells of each trigger. What was not computed is blank."""
    numbers = range(len(events["stock"]))
    return [r for n in numbers for r in event_rows(search, take(events, n), n, jobs)]


def event_rows(search: StoredSearch, event: Rows, place: int, jobs: Jobs) -> Table:
    """Return the rows of the event at that place in its table."""
    shared = event | {
        "event": place + 1,
        "event_stock_rank": event["stock"],
        "event_osg_rank": event["ours"],
        "drop": drop(event),
        "best_osg_rank_nearby": event.get("best_nearby"),
    }
    rows = []
    for ifo in (ifo for ifo in search.paths if event[ifo] >= 0):
        values = shared | _trigger(search, ifo, int(event[ifo]), jobs)
        rows.append({k: _cell(values.get(k), form) for k, form in _FORMATS.items()})
    return rows


def by_event(rows: Table) -> list[Table]:
    """Return the rows of each event."""
    return [list(group) for _, group in groupby(rows, lambda row: row["event"])]


def summary(
    search: StoredSearch, events: Rows, kind: str, min_rank: float, listed: Table
) -> str:
    """Return what a table of marked-down events is drawn from."""
    fallen = (drop(events) >= LEAST_DROP).sum()
    return (
        f"{kind.capitalize()} with {search.stock} of {min_rank:g} or more in a "
        f"detector: {len(events['stock']):,}. {search.ours} marks {fallen:,} down. "
        f"Listed: the {len(by_event(listed))} that fell most."
    )


def write(
    page: Path, csv_file: Path, template: str, tables: Mapping[str, Table], **texts: Any
) -> None:
    """Write both files or neither. The page stands alone, or goes in PyCBC's pages."""
    loader = jinja2.PackageLoader(__package__, ".")
    pages = jinja2.Environment(
        loader=loader,
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    pages.filters |= {"by_event": by_event, "filled_in": _filled_in}
    html = pages.get_template(template).render(tables=tables, **texts)
    with atomic_output(csv_file) as scratch:
        with scratch.open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(
                file, _FORMATS, extrasaction="ignore", lineterminator="\n"
            )
            writer.writeheader()
            for name, rows in tables.items():
                writer.writerows(row | {"table": name} for row in rows)
        save_figure(html, page, texts["title"], texts["caption"])


def _trigger(search: StoredSearch, ifo: str, row: int, jobs: Jobs) -> dict[str, Any]:
    trigger = search.trigger(ifo, row)
    reason = reason_for(trigger, search.ours, search.keywords, search.settings(ifo))
    values = {
        name: value
        for name, value in trigger.items()
        if name not in COLUMNS or value > COLUMNS[name].blank
    }
    if "osg_chisq_dof" in values:
        values["osg_rchisq"] = trigger["osg_chisq"] / trigger["osg_chisq_dof"]
    return values | {
        "detector": ifo,
        "trigger_id": row,
        "stock_rank": reason.stock_rank,
        "osg_rank": reason.rank,
        "followup": _followup(search, ifo, row, trigger, jobs),
        "odds": reason.odds,
        "rival": reason.rival,
        "reason": reason.text,
    }


def _followup(
    search: StoredSearch, ifo: str, row: int, trigger: Trigger, jobs: Jobs
) -> str:
    options = jobs.shell_words(search.paths[ifo], ifo, trigger)
    if options is None:
        return ""
    words = ["--bank-file", str(Path(search.bank_file).absolute())]
    words += ["--trigger-file", str(Path(search.paths[ifo]).absolute())]
    words += ["--trigger-id", str(row), "--sngl-ranking", search.ours]
    if keywords := [f"{KEYWORD_PREFIX}{k}:{x!r}" for k, x in search.keywords.items()]:
        words += ["--statistic-keywords", *keywords]
    words += ["--output-file", f"followup-{ifo}-{trigger['end_time']:.3f}.png"]
    return f"pycbc_sgchisq_followup {options} {shlex.join(words)}"


def _filled_in(labels: dict[str, str], rows: Table) -> dict[str, str]:
    return {name: x for name, x in labels.items() if any(row[name] for row in rows)}


def _cell(value: object, form: str) -> str:
    blank = value is None or (
        isinstance(value, float | np.floating) and np.isnan(value)
    )
    return "" if blank else format(value, form)
