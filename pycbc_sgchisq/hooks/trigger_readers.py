"""Give the plotting tools our rankings, the reduced χ² and the evidence by name."""

import functools
from types import ModuleType
from typing import Any

from pycbc_sgchisq.plugin.columns import (
    COLUMNS,
    EVIDENCE,
    REDUCED,
    missing_column,
    reduced_chisq,
)
from pycbc_sgchisq.plugin.rankings import RANKINGS


def attach(module: ModuleType) -> None:
    """Extend ``SingleDetTriggers`` and ``HFile`` of ``pycbc.io.hdf``."""
    getters = {name: ranking.function for name, ranking in RANKINGS.items()} | {
        name: functools.partial(reduced_chisq, column=column)
        for name, column in REDUCED.items()
    }
    getters[EVIDENCE] = _evidence
    for name, getter in getters.items():
        setattr(module.SingleDetTriggers, name, property(getter))
    _explain_missing_columns(module.HFile)


def _evidence(reader: Any) -> Any:
    if EVIDENCE not in reader.trigs:
        raise missing_column(EVIDENCE)
    return reader.get_column(EVIDENCE)


def _explain_missing_columns(file_class: type[Any]) -> None:
    """``select`` opens a ranking's columns itself, before the ranking can object."""
    stock_select = file_class.select

    @functools.wraps(stock_select)
    def select(self: Any, *args: Any, **kwargs: Any) -> Any:
        for name in RANKINGS.keys() & (kwargs.get("derived") or {}):
            for column in RANKINGS[name].columns:
                ours = column in COLUMNS
                if ours and f"{kwargs.get('group', '')}/{column}" not in self:
                    raise missing_column(column)
        return stock_select(self, *args, **kwargs)

    file_class.select = select
