"""What every search does with the classes in the entry-point group ``pycbc.vetoes``.

Nothing here knows any particular veto. docs/architecture.md gives their interface.
"""

import argparse
import logging
from collections.abc import Iterable, Mapping
from importlib.metadata import entry_points
from typing import Any

import numpy as np

from pycbc_sgchisq.hooks.event_manager import STOCK_COLUMNS

logger = logging.getLogger(__name__)

GROUP = "pycbc.vetoes"
# Live also writes each template's parameters beside its triggers.
_LIVE_COLUMNS = (  # noqa: SIM905 (one name a line would fill the page)
    "approximant dq_state f_lower gates loudest mass1 mass2 psd spin1z spin2z stat "
    "time_offset"
).split(" ")


def load_plugins(parser: argparse.ArgumentParser, live: bool = False) -> list[Any]:
    """Return the veto classes that load, with their options added to `parser`."""
    classes: list[Any] = []
    taken = {*STOCK_COLUMNS, *(_LIVE_COLUMNS if live else ())}
    for entry in sorted(entry_points(group=GROUP), key=lambda entry: entry.name):
        try:
            veto = entry.load()
            if live:
                veto = getattr(veto, "live_class", veto)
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


def by_column(result: Any, names: list[str]) -> Mapping[str, Any]:
    """Name a veto's result: a mapping, a tuple in column order, one array or None."""
    if result is None:
        return {}
    if isinstance(result, Mapping):
        return {name: result[name] for name in names}
    arrays = result if isinstance(result, tuple) else (np.asarray(result),)
    return dict(zip(names, arrays, strict=True))


def blank_columns(vetoes: Iterable[Any], rows: int) -> dict[str, np.ndarray]:
    """Return the columns of these vetoes, with nothing computed in them."""
    return {
        name: np.full(rows, getattr(veto, "not_computed", {}).get(name, 0), dtype)
        for veto in vetoes
        for name, dtype in veto.returns.items()
    }


def options_given(veto: Any, opt: argparse.Namespace) -> bool:
    """Return whether the command line has any of a veto's own options."""
    own = argparse.ArgumentParser(add_help=False)
    veto.insert_option_group(own)
    return any(getattr(opt, a.dest, a.default) != a.default for a in own._actions)


def may_be_on(veto: Any, opt: argparse.Namespace) -> bool:
    """Return False only for a veto that is off whatever the bank holds.

    PyCBC must be patched before it reads the bank, and only if some veto is on.
    """
    if options_given(veto, opt):
        return True
    try:
        return bool(getattr(veto.from_cli(opt, None, opt.chisq_bins), "do", True))
    except Exception:
        return True
