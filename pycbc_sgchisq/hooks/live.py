"""Run the veto plugins inside pycbc_live.

A key in the filter's results travels by itself through the MPI gather, the cuts,
the background's buffers and the writer, if every rank returns it in every chunk.
"""

import functools
import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pycbc.filter
import pycbc.io.gracedb
import pycbc.vetoes.sgchisq

from pycbc_sgchisq.hooks import live_output
from pycbc_sgchisq.hooks.live_start import on_every_rank
from pycbc_sgchisq.hooks.program import Program
from pycbc_sgchisq.hooks.veto_plugins import (
    blank_columns,
    by_column,
    may_be_on,
    options_given,
)

logger = logging.getLogger(__name__)

SEAMS = (
    "pycbc.vetoes.sgchisq:SingleDetSGChisq.from_cli(args, bank, chisq_bins)",
    "pycbc.filter:LiveBatchMatchedFilter.__init__(templates)",
    "pycbc.filter:LiveBatchMatchedFilter._process_vetoes(results, veto_info)",
    "pycbc_live:SingleDetSGChisq.from_cli",
    *live_output.SEAMS,
)
_ROW = "plugin_row"


def start(program: Program) -> None:
    """Check the plugins' options, and patch PyCBC if any plugin is on."""
    opt, wanted = program.opt, []
    for veto in program.veto_classes or ():
        with _unless_offline_only(veto, opt):
            if hasattr(veto, "verify_options"):
                program.asked |= options_given(veto, opt)
                veto.verify_options(opt, program.parser)
            if may_be_on(veto, opt):
                wanted.append(veto)
    if wanted:
        program.require(SEAMS)
        LiveRank(program, wanted)


@contextmanager
def _unless_offline_only(veto: Any, opt: Any) -> Iterator[None]:
    """Pass over a plugin that reads an option which Live lacks, unless asked for."""
    try:
        yield
    except AttributeError as error:
        if options_given(veto, opt) or error.obj is not opt:
            raise
        logger.warning("%s is off: Live has no option %s", veto, error.name)


class LiveRank:
    """The plugins of one process of pycbc_live. One instance serves all detectors."""

    def __init__(self, program: Program, classes: list[Any]) -> None:
        self.vetoes: list[Any] = []
        self._unprepared: list[Any] = []
        host = pycbc.vetoes.sgchisq.SingleDetSGChisq
        stock_from_cli = host.from_cli.__func__

        @functools.wraps(stock_from_cli)
        def from_cli(
            cls: type, args: Any, bank: Any, chisq_bins: Any, *more: Any, **kw: Any
        ) -> Any:
            vetoes = []
            with on_every_rank(program.parser):
                for veto in classes:
                    with _unless_offline_only(veto, args):
                        vetoes.append(veto.from_cli(args, bank, chisq_bins))
            self._start(vetoes, program)
            return stock_from_cli(cls, args, bank, chisq_bins, *more, **kw)

        host.from_cli = classmethod(from_cli)

    def _start(self, vetoes: list[Any], program: Program) -> None:
        self.vetoes = [veto for veto in vetoes if getattr(veto, "do", True)]
        self._unprepared = [veto for veto in self.vetoes if hasattr(veto, "prepare")]
        if self.vetoes:
            self._wrap_filter(pycbc.filter.LiveBatchMatchedFilter)
            candidate = pycbc.io.gracedb.CandidateForGraceDB
            live_output.blank_followup_detectors(candidate, self.vetoes)
            manager = program.variables["LiveEventManager"]
            live_output.record_attributes(manager, self.vetoes)

    def _wrap_filter(self, filter_class: type[Any]) -> None:
        stock_init, stock_vetoes = filter_class.__init__, filter_class._process_vetoes

        @functools.wraps(stock_init)
        def init(matched_filter: Any, templates: Any, *args: Any, **kw: Any) -> None:
            stock_init(matched_filter, templates, *args, **kw)
            for veto in self.vetoes:
                if hasattr(veto, "prepare_templates"):
                    veto.prepare_templates(templates)

        @functools.wraps(stock_vetoes)
        def process_vetoes(
            matched_filter: Any, results: Any, veto_info: Any, *args: Any, **kw: Any
        ) -> Any:
            # Stock goes first: plugins get its χ², and skip what its threshold cuts.
            results[_ROW] = np.arange(len(veto_info))
            results = stock_vetoes(matched_filter, results, veto_info, *args, **kw)
            triggers = [veto_info[row] for row in results.pop(_ROW)]
            for veto in self.vetoes:
                results |= self._columns(veto, matched_filter.data, results, triggers)
            return results

        filter_class.__init__ = init
        filter_class._process_vetoes = process_vetoes

    def _columns(
        self, veto: Any, reader: Any, results: Any, triggers: list[Any]
    ) -> dict[str, np.ndarray]:
        """Return a veto's columns for one detector's chunk, whatever it raises."""
        columns = blank_columns([veto], len(triggers))
        faults: Counter[str] = Counter()
        try:
            self._start_chunk(veto, reader, triggers)
        except Exception as error:
            faults[repr(error)] = len(triggers)
        for row, trigger in enumerate([] if faults else triggers):
            sums, norm, index, template, stilde = trigger
            dof = results["chisq_dof"][row : row + 1].astype(np.int32)
            chisq = (results["chisq"][row] * dof).astype(np.float32)  # Not reduced.
            arguments = stilde, template, stilde.psd, sums, norm, chisq, dof
            try:
                result = veto.values(*arguments, np.array([index]))
                # All are converted before any is stored, so that no row is half made.
                values = {
                    name: np.asarray(value, columns[name].dtype).item()
                    for name, value in by_column(result, list(columns)).items()
                }
            except Exception as error:
                faults[repr(error)] += 1
            else:
                for name, value in values.items():
                    columns[name][row] = value
        for cause, count in faults.items():
            logger.warning(
                "%s not computed for %d of %d %s triggers in the chunk from %s: %s",
                ", ".join(columns),
                count,
                len(triggers),
                reader.detector,
                reader.start_time,
                cause,
            )
        return columns

    def _start_chunk(self, veto: Any, reader: Any, triggers: list[Any]) -> None:
        if triggers and veto in self._unprepared:
            veto.prepare(list({id(t[-1]): t[-1] for t in triggers}.values()))
            self._unprepared.remove(veto)
        if triggers and hasattr(veto, "start_chunk"):
            veto.start_chunk(reader)
