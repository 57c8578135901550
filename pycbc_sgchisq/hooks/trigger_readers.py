"""Give the plotting tools our rankings, our columns and the reduced χ² by name."""

from collections.abc import Iterable
from functools import partial, wraps
from types import ModuleType
from typing import Any

from pycbc_sgchisq.plugin.columns import (
    COLUMNS,
    FORMAT_VERSION,
    REDUCED,
    missing_column,
    reduced_chisq,
)
from pycbc_sgchisq.plugin.rankings import RANKINGS

SEAMS = ("pycbc.io.hdf:SingleDetTriggers.get_column", "pycbc.io.hdf:HFile.select")

_stock_selects: dict[type[Any], Any] = {}


def attach(module: ModuleType) -> None:
    """Add a property for each to ``SingleDetTriggers``."""
    getters: dict[str, Any] = {name: partial(_column, name=name) for name in COLUMNS}
    getters |= {name: partial(reduced_chisq, column=c) for name, c in REDUCED.items()}
    getters |= {name: ranking.function for name, ranking in RANKINGS.items()}
    for name, getter in getters.items():
        setattr(module.SingleDetTriggers, name, property(getter))
    _explain_unrankable_files(module.HFile)


def _column(reader: Any, name: str) -> Any:
    _require_columns(reader.trigs, [name])
    return reader.get_column(name)


def _require_columns(detector: Any, names: Iterable[str]) -> None:
    # Not at the top: every PyCBC program loads this module.
    from pycbc_sgchisq.io.columns import refuse_newer_format

    refuse_newer_format(detector, FORMAT_VERSION)
    for name in names:
        if name in COLUMNS and name not in detector:
            raise missing_column(name)


def _explain_unrankable_files(file_class: type[Any]) -> None:
    """``select`` opens a ranking's columns itself, before the ranking can object."""
    stock_select = file_class.select

    @wraps(stock_select)
    def select(self: Any, *args: Any, **kwargs: Any) -> Any:
        for name in RANKINGS.keys() & (kwargs.get("derived") or {}):
            _require_columns(self[kwargs.get("group") or "/"], RANKINGS[name].columns)
        return stock_select(self, *args, **kwargs)

    _stock_selects[file_class] = stock_select
    file_class.select = select


def restore_select() -> None:
    """Give the stock method back to a program that names no ranking of ours."""
    while _stock_selects:
        file_class, stock_select = _stock_selects.popitem()
        file_class.select = stock_select
