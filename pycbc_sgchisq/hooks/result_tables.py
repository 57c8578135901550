"""Add our values to the pages of pycbc_page_coincinfo and pycbc_page_snglinfo.

Both scripts build a row for each detector and hand the rows to ``static_table``.
They offer no other seam, so the triggers are found among their variables.
"""

import functools
import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
import pycbc.results

from pycbc_sgchisq.hooks.program import Program
from pycbc_sgchisq.hooks.records import read_records
from pycbc_sgchisq.plugin.ranking_names import ours_to_show

logger = logging.getLogger(__name__)

# Only the table of triggers has this header.
_MASS_HEADER = "m<sub>1</sub>"

SEAMS = (
    "pycbc.results:static_table(data, titles)",
    "pycbc_page_snglinfo:sngl_file",
    "pycbc_page_coincinfo:statmapfile",
    "pycbc_page_coincinfo:files[ifo]",
    "pycbc_page_coincinfo:idx[ifo]",
    "pycbc_page_coincinfo:n = args.trigger_id",
    *(
        f"pycbc_page_{page}:{text}"
        for page in ("snglinfo", "coincinfo")
        for text in ("pycbc.results.static_table", _MASS_HEADER)
    ),
)


def start(program: Program) -> None:
    """Wrap ``pycbc.results.static_table``, if the triggers have our columns."""
    opt = program.opt
    paths = getattr(opt, "single_trigger_files", None) or [opt.single_trigger_file]
    columns = {name for record in read_records(paths) for name in record.columns}
    if not columns:
        return
    program.require(SEAMS)
    from pycbc_sgchisq.hooks.trigger_table import our_table

    ranking = ours_to_show(opt.sngl_ranking, columns)
    program.shown_rankings = [ranking] if ranking else []
    stock_table = pycbc.results.static_table

    @functools.wraps(stock_table)
    def static_table(data: Any, titles: Any = None, *args: Any, **kwargs: Any) -> Any:
        table = stock_table(data, titles, *args, **kwargs)
        if isinstance(titles, list) and _MASS_HEADER in titles:
            try:
                triggers = _find_triggers(program.variables, data)
                # Underneath, since the stock columns already fill the page's width.
                table += our_table(triggers, ranking, opt, stock_table)
            except Exception as error:
                # The stock table is worth more than a failed job.
                logger.warning("the page lacks pycbc-sgchisq's table: %r", error)
                table += "<p>The table of pycbc-sgchisq is missing: see the log.</p>"
        return table

    pycbc.results.static_table = static_table


def _find_triggers(
    script: Mapping[str, Any], stock_rows: list[list[str]]
) -> dict[str, tuple[Any, int]]:
    """Return each detector's group in its file, and the row of its trigger."""
    if "sngl_file" in script:
        reader = script["sngl_file"]
        mask = np.atleast_1d(reader.mask)
        row = mask.argmax() if mask.dtype == bool else mask[0]
        found = {reader.ifo: (reader.trigs, int(row))}
    else:
        found = {
            ifo: (group, int(script["idx"][ifo]))
            for ifo, group in script["files"].items()
            if script["statmapfile"][f"{ifo}/time"][script["n"]] != -1
        }
    for cells, (group, row) in zip(stock_rows, found.values(), strict=True):
        if f"{group['end_time'][row]:.3f}" not in cells:
            raise LookupError("the stock rows are not the triggers that we found")
    return found
