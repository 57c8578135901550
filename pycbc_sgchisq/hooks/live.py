"""Run the veto plugins inside pycbc_live.

A key in the filter's results travels by itself through the MPI gather, the cuts,
the background's buffers and the writer, if every rank returns it in every chunk.
"""

import argparse
import functools
import inspect
import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pycbc.filter import LiveBatchMatchedFilter
from pycbc.io.gracedb import CandidateForGraceDB

from pycbc_sgchisq.hooks import live_output
from pycbc_sgchisq.hooks.live_start import on_every_rank
from pycbc_sgchisq.hooks.veto_plugins import (
    blank_columns,
    by_column,
    load_plugins,
    require_members,
)

logger = logging.getLogger(__name__)

_ROW = "plugin_row"


def check_seams(host: type[Any]) -> None:
    """Raise unless this PyCBC has everything that the hook wraps."""
    require_members({host: ["from_cli"], LiveBatchMatchedFilter: ["_process_vetoes"]})
    for method, first in (
        (LiveBatchMatchedFilter.__init__, ["templates"]),
        (LiveBatchMatchedFilter._process_vetoes, ["results", "veto_info"]),
        (CandidateForGraceDB.__init__, ["coinc_ifos", "ifos", "coinc_results"]),
    ):
        if list(inspect.signature(method).parameters)[1 : len(first) + 1] != first:
            raise RuntimeError(f"{method.__qualname__} takes other arguments")


class LiveRank:
    """The plugins of one process of pycbc_live. One instance serves all detectors."""

    def __init__(self, host: type[Any], parser: argparse.ArgumentParser) -> None:
        stock_options = set(parser._option_string_actions)
        self.classes = load_plugins(parser, live=True)
        self.vetoes: list[Any] = []
        self._unprepared: list[Any] = []
        self._wrap_parser(parser, set(parser._option_string_actions) - stock_options)
        self._wrap_host(host, parser)

    def _wrap_parser(self, parser: Any, plugin_options: set[str]) -> None:
        parse_args, stock_error = parser.parse_args, parser.error

        def error(message: str) -> None:
            if any(option in message for option in plugin_options):
                with on_every_rank(parser):  # All ranks have the same words.
                    raise ValueError(message)
            stock_error(message)

        def parse_and_verify(*args: Any, **kwargs: Any) -> argparse.Namespace:
            parser.error = error
            opt = parse_args(*args, **kwargs)
            parser.error = stock_error
            with on_every_rank(parser):
                for veto in tuple(self.classes):
                    if hasattr(veto, "verify_options"):
                        with self._unless_offline_only(veto, opt):
                            veto.verify_options(opt, parser)
            return opt

        parser.parse_args = parse_and_verify

    def _wrap_host(self, host: type[Any], parser: argparse.ArgumentParser) -> None:
        stock_from_cli = host.from_cli.__func__

        @functools.wraps(stock_from_cli)
        def from_cli(cls: type, opt: argparse.Namespace, *args: Any) -> Any:
            vetoes = []
            with on_every_rank(parser):
                for veto in tuple(self.classes):
                    with self._unless_offline_only(veto, opt):
                        vetoes.append(veto.from_cli(opt, *args))
            self.vetoes = [veto for veto in vetoes if getattr(veto, "do", True)]
            self._unprepared = [v for v in self.vetoes if hasattr(v, "prepare")]
            if self.vetoes:
                self._wrap_filter(LiveBatchMatchedFilter)
                live_output.blank_followup_detectors(CandidateForGraceDB, self.vetoes)
                live_output.record_attributes(self.vetoes)
            return stock_from_cli(cls, opt, *args)

        host.from_cli = classmethod(from_cli)

    @contextmanager
    def _unless_offline_only(self, veto: Any, opt: Any) -> Iterator[None]:
        """Drop a plugin that reads an option which Live lacks, unless asked for."""
        try:
            yield
        except AttributeError as error:
            own = argparse.ArgumentParser(add_help=False)
            veto.insert_option_group(own)
            asked = any(getattr(opt, a.dest) != a.default for a in own._actions)
            if error.obj is not opt or asked:
                raise
            logger.warning("%s is off: Live has no option %s", veto, error.name)
            self.classes.remove(veto)

    def _wrap_filter(self, filter_class: type[Any]) -> None:
        stock_init, stock_vetoes = filter_class.__init__, filter_class._process_vetoes

        @functools.wraps(stock_init)
        def init(matched_filter: Any, templates: Any, *args: Any, **kw: Any) -> None:
            stock_init(matched_filter, templates, *args, **kw)
            for veto in self.vetoes:
                if hasattr(veto, "prepare_templates"):
                    veto.prepare_templates(templates)

        @functools.wraps(stock_vetoes)
        def process_vetoes(matched_filter: Any, results: Any, veto_info: Any) -> Any:
            # Stock goes first: plugins get its χ², and skip what its threshold cuts.
            results[_ROW] = np.arange(len(veto_info))
            results = stock_vetoes(matched_filter, results, veto_info)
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
