"""The table of marked-down events: a row for each trigger, as CSV and as a page."""

import csv
import shlex
from importlib.resources import files
from pathlib import Path

import jinja2
import numpy as np

from pycbc_sgchisq.io.atomic import atomic_output
from pycbc_sgchisq.io.figures import save_figure
from pycbc_sgchisq.plugin.columns import EVIDENCE, NOT_COMPUTED, reduced_chisq
from pycbc_sgchisq.plugin.ranking_names import KEYWORD_PREFIX
from pycbc_sgchisq.tools._results import Rows, take
from pycbc_sgchisq.tools.marked_down.events import LEAST_DROP, drop
from pycbc_sgchisq.tools.marked_down.jobs import Jobs
from pycbc_sgchisq.tools.marked_down.search import PARAMETERS, StoredSearch

Table = list[dict[str, str]]

# Each column of the CSV file, and its format.
_COLUMNS = {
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
    "followup": "s",
}


def table(search: StoredSearch, events: Rows, jobs: Jobs) -> Table:
    """Return the cells of each trigger. What was not computed is blank."""
    rows = []
    for number in range(len(events["stock"])):
        event = take(events, number)
        shared = {
            "event": number + 1,
            "event_stock_rank": event["stock"],
            "event_osg_rank": event["ours"],
            "drop": drop(event),
            "best_osg_rank_nearby": event.get("best_nearby"),
            "ifar": event.get("ifar"),
        }
        for ifo in (ifo for ifo in search.paths if event[ifo] >= 0):
            values = shared | _trigger(search, ifo, int(event[ifo]), jobs)
            rows.append({k: _cell(values.get(k), form) for k, form in _COLUMNS.items()})
    return rows


def summary(search: StoredSearch, events: Rows, kind: str, listed: Table) -> str:
    """Return what the table is drawn from."""
    fallen = (drop(events) >= LEAST_DROP).sum()
    return (
        f"Of {len(events['stock'])} {kind} with {search.stock} of {search.min_rank:g} "
        f"or more in a detector, {search.ours} marks {fallen} down. "
        f"Listed: the {len({row['event'] for row in listed})} that fell most."
    )


def write_csv(path: Path, rows: Table) -> None:
    """Write the table, with its header even if it is empty."""
    with (
        atomic_output(path) as scratch,
        scratch.open("w", newline="", encoding="utf-8") as file,
    ):
        writer = csv.DictWriter(file, _COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def write_page(path: Path, kind: str, text: str, notes: list[str], rows: Table) -> None:
    """Write a page that stands alone, and that PyCBC's result pages take in."""
    source = (files(__package__) / "page.html").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, trim_blocks=True)
    unused = [name for name in _COLUMNS if not any(row[name] for row in rows)]
    page = template.render(summary=text, notes=notes, rows=rows, unused=unused)
    # PyCBC's pages declare no encoding.
    page = page.encode("ascii", "xmlcharrefreplace").decode()
    save_figure(page, path, f"The {kind} that were marked down most", text)


def _trigger(search: StoredSearch, ifo: str, row: int, jobs: Jobs) -> dict[str, object]:
    columns = search.trigger(ifo, row)
    columns["osg_rchisq"] = reduced_chisq(columns)
    values: dict = take(columns, 0)
    if not values["osg_chisq_dof"] > 0:
        del values["osg_rchisq"], values["osg_chisq_dof"]
    if values.get(EVIDENCE) == NOT_COMPUTED:
        del values[EVIDENCE]
    return values | {
        "detector": ifo,
        "trigger_id": row,
        "stock_rank": values["stock"],
        "osg_rank": values["ours"],
        "followup": _followup(search, ifo, row, float(values["end_time"]), jobs),
    }


def _followup(search: StoredSearch, ifo: str, row: int, time: float, jobs: Jobs) -> str:
    options = jobs.shell_words(search.paths[ifo], ifo, time)
    if options is None:
        return ""
    words = ["--bank-file", str(Path(search.bank_file).absolute())]
    words += ["--trigger-file", str(Path(search.paths[ifo]).absolute())]
    words += ["--trigger-id", str(row), "--sngl-ranking", search.ours]
    if keywords := [f"{KEYWORD_PREFIX}{k}:{x!r}" for k, x in search.keywords.items()]:
        words += ["--statistic-keywords", *keywords]
    words += ["--output-file", f"followup-{ifo}-{time:.3f}.png"]
    return f"pycbc_sgchisq_followup {options} {shlex.join(words)}"


def _cell(value: object, form: str) -> str:
    blank = value is None or (
        isinstance(value, float | np.floating) and np.isnan(value)
    )
    return "" if blank else format(value, form)
