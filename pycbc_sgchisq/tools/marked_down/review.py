"""One page on a finished search: did we harm signals, what did we remove, what ran."""

import argparse
import logging
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.atomic import check_output
from pycbc_sgchisq.tools._results import Rows, joined, read_vetoes, take
from pycbc_sgchisq.tools.marked_down import (
    box,
    events,
    followups,
    injections,
    plots,
    record,
    report,
    statmap,
)
from pycbc_sgchisq.tools.marked_down.listing import (
    search_as_ranked,
    without_user_vetoes,
)
from pycbc_sgchisq.tools.marked_down.search import StoredSearch
from pycbc_sgchisq.tools.marked_down.workflow import Workflow

logger = logging.getLogger(__name__)

_LOUDEST_LISTED = 10
# An injection that keeps less of its rank counts as harmed.
_HARMED_BELOW = 0.9
_BINS = {"mass": (0, 10, 40, 100, 200, np.inf), "snr": (0, 10, 15, 30, 60, np.inf)}
_WITH_FIGURES = ("injections", "injections_left_lowest", "marked_down", "zero_lag")


def write_review(opt: argparse.Namespace) -> str:
    """Write the page and the CSV file, and return what to print."""
    workflow = Workflow(opt.workflow_dir)
    if not (workflow.finished or opt.open_box):
        raise InputError(
            f"the workflow in {workflow.folder} has no foreground censor yet, so the "
            "box cannot be kept closed: let it finish, or give --open-box"
        )
    inputs = [*workflow.trigger_files, workflow.bank_file, workflow.statmap_file]
    check_output(opt.csv_file, inputs)
    review = _Review(opt, workflow)
    parts = {"harm": review.harm(), "removed": review.removed()}
    parts["zero_lag"] = review.zero_lag() if opt.open_box else {}
    review.add_figures()
    notes = [*review.notes, *workflow.jobs.notes]
    for note in notes:
        logger.warning(note)
    state = "open" if opt.open_box else "closed"
    answers = [part["answer"] for part in parts.values() if part]
    report.write(
        opt.output_file,
        opt.csv_file,
        "review.html",
        review.tables,
        title=f"Review of {workflow.name}: {state} box",
        caption=" ".join(answers),
        name=workflow.name,
        closed=not opt.open_box,
        notes=notes,
        opt=opt,
        box=box,
        injections=injections,
        search=review.closed,
        ran=record.what_ran(workflow, review.closed),
        **parts,
    )
    return "\n".join([f"The box is {state}.", *answers])


class _Review:
    """The page's parts. Only `zero_lag` reads what the box holds."""

    def __init__(self, opt: argparse.Namespace, workflow: Workflow) -> None:
        self._opt, self._workflow, self._jobs = opt, workflow, workflow.jobs
        files = workflow.trigger_files, workflow.bank_file
        search = search_as_ranked(opt, *files, self._jobs)
        search = search.without(
            {k: read_vetoes(*workflow.vetoes, k) for k in search.paths}
        )
        # The box comes first: a user's veto of one detector must not break up a pair.
        self._loud = search.loud(min(opt.min_rank, box.LOUD_RANK))
        hidden = box.hidden_times(workflow, search, self._loud)
        self._open = without_user_vetoes(opt, search)
        self.closed = self._open.without(hidden)
        self.notes = record.cautions(workflow, search)
        self.tables: dict[str, report.Table] = {}

    def harm(self) -> dict[str, Any]:
        """List the injections that fell most, and return what they all kept."""
        runs, parts = {}, []
        for name, (files, found_file) in self._workflow.injection_runs.items():
            if not (found_file and all(Path(x).exists() for x in [*files, found_file])):
                self.notes.append(f"The injection run {name} has not finished.")
                continue
            runs[name] = run = self.closed.other_run(files)
            part = injections.injected_events(run, found_file, self._opt.min_rank)
            parts.append(part | {"run": np.full(len(part["kept"]), name)})
            if names := record.differing_settings(self.closed, run):
                differs = f"differs from the search in {', '.join(names)}"
                self.notes.append(f"The injection run {name} {differs}.")
        found = joined(parts, parts[0] if parts else ["kept"])
        if not len(kept := found["kept"]):
            cause = "stock ranks no injection high enough to tell"
            cause = cause if parts else "the search has no finished injection run"
            return {"answer": f"Harm to signals is not known: {cause}.", "plot": None}
        fallen = take(found, found["stock"] - found["best_nearby"] >= events.LEAST_DROP)
        harmed = take(found, kept < _HARMED_BELOW)
        for table, rows, key in (
            ("injections", fallen, "kept"),
            ("injections_left_lowest", harmed, "best_nearby"),
        ):
            rows = events.highest(rows, -rows[key], self._opt.number, -np.inf)
            self.tables[table] = [
                row
                for n, name in enumerate(rows["run"])
                for row in report.event_rows(runs[name], take(rows, n), n, self._jobs)
            ]
        masses = found["injected_mass1"] + found["injected_mass2"]
        return {
            "answer": _harm_in_words(kept, harmed),
            "plot": plots.rank_kept(found),
            "limit": _HARMED_BELOW,
            "by_mass": _binned(kept, masses, _BINS["mass"]),
            "by_snr": _binned(kept, found["network_snr"], _BINS["snr"]),
        }

    def removed(self) -> dict[str, Any]:
        """List the loudest background before and after, and what fell most."""
        search, opt, loud = self.closed, self._opt, self._loud_in(self.closed)
        ranks = {}
        for name, rank in (("loudest_before", "stock"), ("loudest_after", "ours")):
            found = events.singles(search, loud, opt.cluster_window, rank)
            # Below --min-rank we hold only the triggers that fell, and not the rest.
            found = take(found, found[rank] >= opt.min_rank)
            ranks[rank] = {ifo: found[rank][found[ifo] >= 0] for ifo in search.paths}
            loudest = events.highest(found, found[rank], _LOUDEST_LISTED, 0)
            self.tables[name] = report.table(search, loudest, self._jobs)
            if rank == "stock":
                summary = self._list_fallen("marked_down", search, found, "events")
        self._list_loudest("time_slides", search, statmap.CLOSED_GROUP)
        before, after = (np.concatenate([*x.values()]) for x in ranks.values())
        answer = (
            f"Background events of rank {opt.min_rank:g} or more: {len(before):,} "
            f"before our test, and {len(after):,} after it."
        )
        if len(before):
            left = f"{after.max():.1f}" if len(after) else f"under {opt.min_rank:g}"
            answer += f" The highest rank was {before.max():.1f}, and is now {left}."
        plot = plots.background(ranks["stock"], ranks["ours"], opt.min_rank)
        return {"answer": answer, "plot": plot, "summary": summary}

    def zero_lag(self) -> dict[str, Any]:
        """List the coincidences that fell most, and the search's best candidates."""
        search = self._open
        self._list_loudest("candidates", search, "foreground")
        pairs = events.zero_lag_pairs(search, self._loud_in(search))
        pairs = events.clustered(pairs, self._opt.cluster_window)
        return {"answer": self._list_fallen("zero_lag", search, pairs, "coincidences")}

    def add_figures(self) -> None:
        """Make the figures, and note those that could not be made."""
        rows = []
        for table in (self.tables.get(name, []) for name in _WITH_FIGURES):
            rows += followups.most_fallen_triggers(table, self._opt.figures)
        if rows:
            followups.add_figures(rows, self._opt.processes)
        if failures := [row["failure"] for row in rows if "failure" in row]:
            self.notes.append(
                f"{len(failures)} of {len(rows)} figures could not be made, and leave "
                f"their commands. The first cause: {failures[0]}"
            )

    def _loud_in(self, search: StoredSearch) -> dict[str, Rows]:
        return {
            ifo: take(
                rows,
                (rows["stock"] >= self._opt.min_rank)
                & ~search.vetoes[ifo].holds(rows["end_time"]),
            )
            for ifo, rows in self._loud.items()
        }

    def _list_fallen(
        self, name: str, search: StoredSearch, found: Rows, kind: str
    ) -> str:
        opt = self._opt
        fallen = events.most_marked_down(search, found, opt.number, opt.cluster_window)
        self.tables[name] = report.table(search, fallen, self._jobs)
        return report.summary(search, found, kind, opt.min_rank, self.tables[name])

    def _list_loudest(self, name: str, search: StoredSearch, group: str) -> None:
        if self._workflow.finished:
            path, window = str(self._workflow.statmap_file), self._opt.cluster_window
            loudest = statmap.loudest(search, path, group, _LOUDEST_LISTED, window)
            self.tables[name] = report.table(search, loudest, self._jobs)


def _harm_in_words(kept: np.ndarray, harmed: Rows) -> str:
    text = (
        f"Of {len(kept):,} injections, {len(harmed['kept']):,} lost more than "
        f"{1 - _HARMED_BELOW:.0%} of their stock rank."
    )
    if len(harmed["kept"]):
        text += (
            f" The search missed {(harmed['found'] == 'no').sum() or 'none'} of those, "
            f"and the lowest rank left to one is {harmed['best_nearby'].min():.1f}."
        )
    return (
        f"{text} The median injection kept {np.median(kept):.1%}, and the worst "
        f"{kept.min():.1%}."
    )


def _binned(
    kept: np.ndarray, values: np.ndarray, edges: tuple[float, ...]
) -> list[list[str]]:
    """Return the cells of each bin that has an injection."""
    rows = []
    for low, high in pairwise(edges):
        if len(inside := kept[(low <= values) & (values < high)]):
            label = f"{low} to {high}" if high < np.inf else f"over {low}"
            counts = [f"{len(inside):,}", f"{(inside < _HARMED_BELOW).sum():,}"]
            shares = [f"{np.median(inside):.1%}", f"{inside.min():.1%}"]
            rows.append([label if low else f"under {high}", *counts, *shares])
    return rows
