"""A search's merged triggers, each with the stock rank and ours."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.plugin.columns import COLUMNS
from pycbc_sgchisq.plugin.ranking_names import (
    ours_to_show,
    ranking_keywords,
    stock_form,
    stock_rank,
)
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.tools._command import failing_to
from pycbc_sgchisq.tools._progress import progress
from pycbc_sgchisq.tools._results import (
    Choice,
    Rows,
    Spans,
    joined,
    open_detector,
    open_result,
    pieces,
    take,
)

PARAMETERS = ("mass1", "mass2", "spin1z", "spin2z")
_RANKED = ("row", "end_time", "template_id", "snr", "stock", "ours")


@dataclass(frozen=True)
class StoredSearch:
    """One run's files, checked against each other. Made by `open_search`."""

    #: Each detector's merged file.
    paths: dict[str, str]
    bank_file: str
    bank: Rows
    ours: str
    keywords: dict[str, float]
    #: Each detector's times whose triggers are never read.
    vetoes: dict[str, Spans]

    @property
    def stock(self) -> str:
        """The ranking of PyCBC that ours starts from."""
        return stock_form(self.ours)

    def without(self, times: Mapping[str, Spans]) -> "StoredSearch":
        """Return the search with these times of each detector vetoed too."""
        return replace(self, vetoes={k: x | times[k] for k, x in self.vetoes.items()})

    def other_run(self, trigger_files: Sequence[str]) -> "StoredSearch":
        """Return an injection run of this search."""
        paths, _ = _checked(trigger_files, self.bank, self.bank_file)
        return replace(self, paths=paths)

    def ranked(
        self, ifo: str, choice: Choice | None = None, min_rank: float = 0
    ) -> Iterator[Rows]:
        """Yield the chosen triggers with that stock rank or more, some at a time."""
        columns = ["template_id", *RANKINGS[self.ours].columns]
        with (
            open_detector(self.paths[ifo]) as (_, file),
            progress(None, f"Reading {ifo}", len(file), "triggers", delay=1) as bar,
        ):
            for rows in pieces(file, columns, self.vetoes[ifo], choice):
                bar.update(rows["row"][-1] + 1 - bar.n)
                # At our precision, so that a trigger which we leave alone has no drop.
                rows["stock"] = stock_rank(rows, self.stock, self.keywords).astype("f4")
                rows = take(rows, rows["stock"] >= min_rank)
                if len(rows["row"]):
                    rows["ours"] = RANKINGS[self.ours].function(rows, **self.keywords)
                    yield {name: rows[name] for name in _RANKED}
            bar.update(len(file) - bar.n)

    def gathered(
        self, ifo: str, choice: Choice | None = None, min_rank: float = 0
    ) -> Rows:
        """Return all that `ranked` yields."""
        return joined(self.ranked(ifo, choice, min_rank), _RANKED)

    def loud(self, min_rank: float) -> dict[str, Rows]:
        """Return each detector's triggers with that stock rank or more."""
        return {ifo: self.gathered(ifo, min_rank=min_rank) for ifo in self.paths}

    def trigger(self, ifo: str, row: int) -> dict[str, Any]:
        """Return a trigger's columns, all of ours among them, and its template."""
        names = ["end_time", "template_id", *RANKINGS[self.ours].columns]
        with open_detector(self.paths[ifo]) as (_, file):
            names += [name for name in (*COLUMNS, "template_duration") if name in file]
            values = file.read(names, row)
        return values | {k: self.bank[k][values["template_id"]] for k in PARAMETERS}

    def settings(self, ifo: str) -> dict[str, Any]:
        """Return the ``osg_chisq_*`` attributes of a detector's file."""
        with open_detector(self.paths[ifo]) as (_, file):
            return file.settings


def open_search(
    trigger_files: Sequence[str], bank_file: str, ranking: str, keywords: Sequence[str]
) -> StoredSearch:
    """Return the search. `ranking` is ours or its stock form, `keywords` as typed."""
    bank = _read_bank(bank_file)
    paths, columns = _checked(trigger_files, bank, bank_file)
    ours = ours_to_show(ranking, columns)
    if ours is None:
        raise InputError(
            f"--sngl-ranking: expected one of {', '.join(RANKINGS)}, found {ranking}"
        )
    # The search's own keywords may be for another ranking than this one.
    obeyed = {
        name: value
        for name, value in ranking_keywords(keywords).items()
        if name in RANKINGS[ours].keywords or not name.startswith("osg")
    }
    vetoes = dict.fromkeys(paths, Spans())
    return StoredSearch(paths, bank_file, bank, ours, obeyed, vetoes)


def _read_bank(path: str) -> Rows:
    with open_result(path) as file:
        bank = {name: file[name][:] for name in PARAMETERS}
        if "template_hash" in file:
            return bank | {"template_hash": file["template_hash"][:]}
    from pycbc.waveform import TemplateBank

    with failing_to(f"read --bank-file {path}"):
        return bank | {"template_hash": TemplateBank(path).table["template_hash"]}


def _checked(
    trigger_files: Sequence[str], bank: Rows, bank_file: str
) -> tuple[dict[str, str], set[str]]:
    """Return each detector's file, and the columns of ours that they all have."""
    paths: dict[str, str] = {}
    columns = set(COLUMNS)
    for path in trigger_files:
        with open_detector(path) as (ifo, file):
            if ifo in paths:
                raise InputError(f"holds {ifo}, as {paths[ifo]} does")
            if file.merged_templates is None:
                raise InputError("is one job's file: run pycbc_coinc_mergetrigs first")
            file.require_bank(bank["template_hash"], bank_file)
            paths[ifo] = path
            columns = {name for name in columns if name in file or not len(file)}
    return paths, columns
