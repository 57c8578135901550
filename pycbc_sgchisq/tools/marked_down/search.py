"""A search's merged triggers, each with the stock rank and ours."""

import argparse
from collections.abc import Iterable, Iterator

import numpy as np

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.plugin.columns import EVIDENCE
from pycbc_sgchisq.plugin.ranking_names import (
    ours_to_show,
    ranking_keywords,
    stock_form,
    stock_rank,
)
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.tools._progress import progress
from pycbc_sgchisq.tools._results import (
    Rows,
    open_detector,
    open_result,
    pieces,
    read_vetoes,
    take,
)

PARAMETERS = ("mass1", "mass2", "spin1z", "spin2z")
_RANKED = ("row", "end_time", "template_id", "stock", "ours")


class StoredSearch:
    """The files and the choices of the command line, checked against each other."""

    def __init__(self, opt: argparse.Namespace) -> None:
        self.bank_file: str = opt.bank_file
        self.min_rank: float = opt.min_rank
        self.cluster_window: float = opt.cluster_window
        with open_result(opt.bank_file) as bank:
            self.bank = {name: bank[name][:] for name in PARAMETERS}
        self.paths: dict[str, str] = {}
        shared = {EVIDENCE}
        for path in opt.trigger_files:
            with open_detector(path) as (ifo, file):
                if ifo in self.paths:
                    raise InputError(f"holds {ifo}, as {self.paths[ifo]} does")
                self._require_merged(file.merged_templates)
                self.paths[ifo] = path
                shared = {name for name in shared if name in file or not len(file)}
        self.vetoes = {
            ifo: read_vetoes(opt.veto_file, opt.segment_name, ifo) for ifo in self.paths
        }
        ours = ours_to_show(opt.sngl_ranking or "newsnr_sgveto", shared)
        if ours is None:
            raise InputError(
                f"--sngl-ranking: expected one of {', '.join(RANKINGS)}, found "
                f"{opt.sngl_ranking}"
            )
        self.ours, self.stock = ours, stock_form(ours)
        self.keywords = ranking_keywords(opt.statistic_keywords)
        self._columns = ["template_id", *RANKINGS[ours].columns]

    def ranked(self, ifo: str) -> Iterator[Rows]:
        """Yield a detector's unvetoed triggers, some at a time."""
        with (
            open_detector(self.paths[ifo]) as (_, file),
            progress(None, f"Ranking {ifo}", len(file), "triggers", delay=1) as bar,
        ):
            for rows in pieces(file, self._columns, self.vetoes[ifo]):
                if len(rows["row"]):
                    ranked = rows | self._ranks(rows)
                    yield {name: ranked[name] for name in _RANKED}
                    bar.update(rows["row"][-1] + 1 - bar.n)
            bar.update(len(file) - bar.n)

    def loud(self, ifo: str) -> Rows:
        """Return the triggers whose stock rank is at least the lowest asked for."""
        found = self.ranked(ifo)
        return joined((take(x, x["stock"] >= self.min_rank) for x in found), _RANKED)

    def trigger(self, ifo: str, row: int) -> Rows:
        """Return all that the table shows of one trigger."""
        with open_detector(self.paths[ifo]) as (_, file):
            shown = ["end_time", "osg_chisq", "osg_chisq_dof"]
            shown += [EVIDENCE] if EVIDENCE in file else []
            rows = file.read([*self._columns, *shown], slice(row, row + 1))
        return rows | self._ranks(rows) | take(self.bank, rows["template_id"])

    def _ranks(self, rows: Rows) -> Rows:
        stock = stock_rank(rows, self.stock, self.keywords)
        ours = RANKINGS[self.ours].function(rows, **self.keywords)
        # At one precision, so that a trigger which we leave alone has no drop.
        return {"stock": stock.astype(np.float32), "ours": ours}

    def _require_merged(self, templates: int | None) -> None:
        if templates is None:
            raise InputError("is one job's file: run pycbc_coinc_mergetrigs first")
        if templates != len(self.bank["mass1"]):
            raise InputError(
                f"was merged with a bank of {templates} templates, and "
                f"{self.bank_file} has {len(self.bank['mass1'])}"
            )


def joined(parts: Iterable[Rows], names: Iterable[str]) -> Rows:
    """Return the rows of all the parts, of which there may be none."""
    parts = list(parts) or [dict.fromkeys(names, np.zeros(0))]
    return {name: np.concatenate([p[name] for p in parts]) for name in names}
