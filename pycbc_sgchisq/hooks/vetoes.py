"""Run the vetoes in the entry-point group ``pycbc.vetoes`` inside pycbc_inspiral.

The script calls ``SingleDetSGChisq`` at each point where a veto must act, so we
ride along on those calls. Nothing here knows any particular veto; the interface
is described in docs/architecture.md.
"""

import argparse
import functools
import inspect
import logging
from collections.abc import Mapping
from importlib.metadata import entry_points
from types import ModuleType
from typing import Any

import numpy as np

from pycbc_sgchisq.hooks import event_manager

logger = logging.getLogger(__name__)

GROUP = "pycbc.vetoes"

# Workflows stage the script under other names, so its options identify it. The
# other programs that use SingleDetSGChisq get no plugin options, and reject them.
_INSPIRAL_OPTIONS = {"--keep-loudest-stat", "--multiprocessing-nprocesses"}
_SKYMAX_OPTION = "--sky-maximization-method"
_VALUES_ARGUMENTS = 9


def attach(module: ModuleType) -> None:
    """Wrap the one method that runs before we know which program this is."""
    host = module.SingleDetSGChisq
    insert_stock_options = host.insert_option_group

    @functools.wraps(insert_stock_options)
    def insert_option_group(parser: argparse.ArgumentParser) -> None:
        insert_stock_options(parser)
        options = set(parser._option_string_actions)
        if options >= _INSPIRAL_OPTIONS and _SKYMAX_OPTION not in options:
            try:
                check_seams(host)
            except Exception as error:
                logger.warning("Veto plugins cannot attach to this PyCBC: %s", error)
            else:
                _Job(host, parser)

    host.insert_option_group = staticmethod(insert_option_group)


def check_seams(host: type[Any]) -> None:
    """Raise unless this PyCBC has everything that the hook wraps."""
    import pycbc.events
    import pycbc.psd

    needed = {
        host: ("from_cli", "values"),
        pycbc.psd: ("associate_psds_to_segments",),
        pycbc.events.EventManager: ("add_template_events", "write_to_hdf"),
    }
    for owner, names in needed.items():
        for name in names:
            if not hasattr(owner, name):
                raise RuntimeError(f"{owner.__name__} has no {name}")
    if len(inspect.signature(host.values).parameters) != _VALUES_ARGUMENTS:
        raise RuntimeError(f"{host.__name__}.values takes other arguments")


class _Job:
    """The plugins of one pycbc_inspiral process, from its parser to its output."""

    def __init__(self, host: type[Any], parser: argparse.ArgumentParser) -> None:
        import pycbc.events
        import pycbc.psd

        self.classes = _load_plugins(parser)
        self.vetoes: list[Any] = []
        self.segments: list[Any] = []
        self.output = event_manager.Output()
        columns = {k: v for veto in self.classes for k, v in veto.returns.items()}
        event_manager.extend(pycbc.events.EventManager, columns, self.output)
        self._wrap_parser(parser)
        self._wrap_psd_association(pycbc.psd)
        self._wrap_host(host)

    def _wrap_parser(self, parser: Any) -> None:
        parse_args = parser.parse_args

        def parse_and_verify(*args: Any, **kwargs: Any) -> argparse.Namespace:
            opt = parse_args(*args, **kwargs)
            for veto in self.classes:
                if hasattr(veto, "verify_options"):
                    veto.verify_options(opt, parser)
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
            columns: dict[str, Any] = {}
            for veto in self.vetoes:
                columns |= _by_column(veto.values(*args), list(veto.returns))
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


def _load_plugins(parser: argparse.ArgumentParser) -> list[Any]:
    """Return the veto classes that load, with their options added to `parser`."""
    classes: list[Any] = []
    taken = set(event_manager.STOCK_COLUMNS)
    for entry in sorted(entry_points(group=GROUP), key=lambda entry: entry.name):
        try:
            veto = entry.load()
            if clash := taken & set(veto.returns):
                raise ValueError(f"the columns {sorted(clash)} exist already")
            # A trial, so that a failure halfway leaves no option that does nothing.
            trial = argparse.ArgumentParser(add_help=False, parents=[parser])
            veto.insert_option_group(trial)
        except Exception as error:
            logger.warning("Veto plugin %s cannot be loaded: %r", entry.name, error)
            continue
        veto.insert_option_group(parser)
        taken |= set(veto.returns)
        classes.append(veto)
    return classes


def _by_column(result: Any, names: list[str]) -> Mapping[str, Any]:
    """Name a veto's result: a mapping, a tuple in column order, one array or None."""
    if result is None:
        return {}
    if isinstance(result, Mapping):
        return {name: result[name] for name in names}
    arrays = result if isinstance(result, tuple) else (np.asarray(result),)
    return dict(zip(names, arrays, strict=True))
