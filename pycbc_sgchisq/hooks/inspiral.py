"""Run the veto plugins inside pycbc_inspiral.

The script calls ``SingleDetSGChisq`` at each point where a veto must act, so we
ride along on those calls.
"""

import argparse
import functools
import inspect
from typing import Any

import pycbc.events
import pycbc.psd

from pycbc_sgchisq.hooks import event_manager
from pycbc_sgchisq.hooks.garbage import TemplateSweeper
from pycbc_sgchisq.hooks.veto_plugins import by_column, load_plugins, require_members

_VALUES_ARGUMENTS = 9


def check_seams(host: type[Any]) -> None:
    """Raise unless this PyCBC has everything that the hook wraps."""
    needed = {
        host: ("from_cli", "values"),
        pycbc.psd: ("associate_psds_to_segments",),
        pycbc.events.EventManager: ("add_template_events", "write_to_hdf"),
    }
    require_members(needed)
    if len(inspect.signature(host.values).parameters) != _VALUES_ARGUMENTS:
        raise RuntimeError(f"{host.__name__}.values takes other arguments")


class InspiralJob:
    """The plugins of one pycbc_inspiral process, from its parser to its output."""

    def __init__(self, host: type[Any], parser: argparse.ArgumentParser) -> None:
        self.classes = load_plugins(parser)
        self.vetoes: list[Any] = []
        self.segments: list[Any] = []
        self.output = event_manager.Output()
        self._wrap_parser(parser, host)

    def _wrap_parser(self, parser: Any, host: type[Any]) -> None:
        parse_args = parser.parse_args

        # Only once the script parses: our own commands just borrow its options.
        @functools.cache
        def wrap_pycbc() -> None:
            columns = {k: v for veto in self.classes for k, v in veto.returns.items()}
            event_manager.extend(pycbc.events.EventManager, columns, self.output)
            self._wrap_psd_association(pycbc.psd)
            self._wrap_host(host)

        def parse_and_verify(*args: Any, **kwargs: Any) -> argparse.Namespace:
            opt = parse_args(*args, **kwargs)
            for veto in self.classes:
                if hasattr(veto, "verify_options"):
                    veto.verify_options(opt, parser)
            wrap_pycbc()
            return opt

        parser.parse_args = parse_and_verify

    def _wrap_psd_association(self, psd_module: Any) -> None:
        associate = psd_module.associate_psds_to_segments

        @functools.wraps(associate)
        def remember(opt: Any, segments: list[Any], *args: Any, **kwargs: Any) -> Any:
            self.segments = segments
            return associate(opt, segments, *args, **kwargs)

        psd_module.associate_psds_to_segments = remember

    def _wrap_host(self, host: type[Any]) -> None:
        stock_from_cli, stock_values = host.from_cli.__func__, host.values

        @functools.wraps(stock_from_cli)
        def from_cli(cls: type, *args: Any) -> Any:
            self._start([veto.from_cli(*args) for veto in self.classes])
            return stock_from_cli(cls, *args)

        @functools.wraps(stock_values)
        def values(stock_veto: Any, *args: Any) -> Any:
            stock = stock_values(stock_veto, *args)
            if not self.vetoes:
                return stock
            self._sweeper.saw(args[1])
            columns: dict[str, Any] = {}
            for veto in self.vetoes:
                columns |= by_column(veto.values(*args), list(veto.returns))
            return event_manager.WithColumns(stock, columns)

        host.from_cli = classmethod(from_cli)
        host.values = values

    def _start(self, vetoes: list[Any]) -> None:
        self.vetoes = [veto for veto in vetoes if getattr(veto, "do", True)]
        for veto in self.vetoes:
            if hasattr(veto, "prepare"):
                veto.prepare(self.segments)
            self.output.columns += veto.returns
            self.output.attributes |= getattr(veto, "attributes", {})
        if self.vetoes:
            self._sweeper = TemplateSweeper()
