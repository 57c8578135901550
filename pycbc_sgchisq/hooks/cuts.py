"""Let ``--trigger-cuts`` cut on our rankings and on the reduced χ²."""

import functools
from types import ModuleType
from typing import Any

from pycbc_sgchisq.plugin.columns import REDUCED, reduced_chisq
from pycbc_sgchisq.plugin.rankings import RANKINGS

SEAMS = (
    "pycbc.events.cuts:apply_trigger_cuts(triggers, trigger_cut_dict)",
    "pycbc.events.cuts:trigger_param_choices",
)


def attach(module: ModuleType) -> None:
    """Extend the names that ``pycbc.events.cuts`` accepts and can apply."""
    stock_apply = module.apply_trigger_cuts

    @functools.wraps(stock_apply)
    def apply_trigger_cuts(
        triggers: Any, trigger_cut_dict: dict[Any, float], *args: Any, **kwargs: Any
    ) -> Any:
        stock = {cut: x for cut, x in trigger_cut_dict.items() if cut[0] not in REDUCED}
        kept = stock_apply(triggers, stock, *args, **kwargs)
        for (name, passes), limit in trigger_cut_dict.items():
            if name in REDUCED:
                # Read through the reader: its rows are one template's, after vetoes.
                values = reduced_chisq(triggers, REDUCED[name])
                kept = kept[passes(values[kept], limit)]
        return kept

    # The list is a copy of the rankings, which may have been made before we ran.
    choices = module.trigger_param_choices
    choices += [name for name in (*RANKINGS, *REDUCED) if name not in choices]
    vars(module)["apply_trigger_cuts"] = apply_trigger_cuts
