"""Add our values to the pages of pycbc_page_coincinfo and pycbc_page_snglinfo.

Both scripts build a row for each detector and hand the rows to ``static_table``.
They offer no other seam, so the triggers are found among the caller's variables.
"""

import functools
import logging
import sys
from types import ModuleType
from typing import Any

logger = logging.getLogger(__name__)

# Only the table of triggers has this header.
_MASS_HEADER = "m<sub>1</sub>"


def attach(module: ModuleType) -> None:
    """Wrap ``pycbc.results.static_table``."""
    stock_table = module.static_table

    @functools.wraps(stock_table)
    def static_table(data: Any, titles: Any = None, *args: Any, **kwargs: Any) -> Any:
        table = stock_table(data, titles, *args, **kwargs)
        if isinstance(titles, list) and _MASS_HEADER in titles:
            try:
                # Not at the top: every PyCBC program loads this module.
                from pycbc_sgchisq.hooks.trigger_table import our_table

                # Underneath, since the stock columns already fill the page's width.
                if ours := our_table(data, sys._getframe(1).f_globals):
                    table += stock_table(*ours)
            except Exception as error:
                # The stock table is worth more than a failed job.
                logger.warning("the page lacks pycbc-sgchisq's table: %r", error)
        return table

    vars(module)["static_table"] = static_table
