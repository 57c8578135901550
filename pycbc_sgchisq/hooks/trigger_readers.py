"""Give the plotting tools our rankings and the reduced χ² by name."""

import functools
from types import ModuleType
from typing import Any

from pycbc_sgchisq.plugin.rankings import (
    FLAGS,
    RANKINGS,
    REDUCED,
    missing_column,
    reduced_chisq,
)


def attach(module: ModuleType) -> None:
    """Extend ``SingleDetTriggers`` and ``HFile`` of ``pycbc.io.hdf``."""
    getters = {name: ranking.function for name, ranking in RANKINGS.items()} | {
        name: functools.partial(reduced_chisq, column=column)
        for name, column in REDUCED.items()
    }
    for name, getter in getters.items():
        setattr(module.SingleDetTriggers, name, property(getter))
    _explain_missing_columns(module.HFile)


def _explain_missing_columns(file_class: type[Any]) -> None:
    """``select`` opens a ranking's columns itself, before the ranking can object."""
    stock_select = file_class.select

    @functools.wraps(stock_select)
    def select(self: Any, *args: Any, **kwargs: Any) -> Any:
        for name in RANKINGS.keys() & (kwargs.get("derived") or {}):
            for column in RANKINGS[name].columns:
                ours = column.removesuffix("_dof") in FLAGS
                if ours and f"{kwargs.get('group', '')}/{column}" not in self:
                    raise missing_column(column)
        return stock_select(self, *args, **kwargs)

    file_class.select = select
