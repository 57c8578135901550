"""Let pycbc_coinc_mergetrigs merge only jobs that agree, and keep their record.

Alone, it takes its list of columns from one file, and drops every attribute.
"""

import logging
from typing import Any

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.hooks.program import Program
from pycbc_sgchisq.hooks.records import (
    Record,
    combined_attributes,
    describe_conflict,
    name_files,
    read_records,
)
from pycbc_sgchisq.plugin.columns import COLUMNS

logger = logging.getLogger(__name__)

SEAMS = ("pycbc_coinc_mergetrigs:HFile(args.output_file, 'w')",)


def start(program: Program) -> None:
    """Check the jobs' files before the output is opened."""
    records = read_records(program.opt.trigger_files or ())
    # A job with no triggers has no columns, and adds nothing that could disagree.
    records = [record for record in records if record.triggers] or records
    if not any(record.columns or record.attributes for record in records):
        return
    program.require(SEAMS)
    _verify_columns(records)
    if conflict := describe_conflict(records):
        raise InputError(
            f"these jobs ran with different settings, and one column cannot hold both: "
            f"{conflict}. Make them agree with pycbc_sgchisq_add, or run them again"
        )
    regions = {r.attributes.get("osg_chisq_region"): r.path for r in reversed(records)}
    if len(regions.keys() - {None}) > 1:
        listed = "; ".join(f"{region} in {path}" for region, path in regions.items())
        logger.warning("The jobs tested different regions of the bank: %s", listed)
    _record_in_output(program, records)


def _verify_columns(records: list[Record]) -> None:
    for name, column in COLUMNS.items():
        having = [record for record in records if name in record.columns]
        lacking = [record for record in records if name not in record.columns]
        if having and lacking:
            raise InputError(
                f"{name} is missing from {name_files(lacking)}, though it is in "
                f"{name_files(having)}. Add it with pycbc_sgchisq_add {column.flag}, "
                "or run those jobs again"
            )
        if uneven := [r for r in having if r.columns[name] != r.triggers]:
            raise InputError(f"{name} and snr differ in length in {name_files(uneven)}")


def _record_in_output(program: Program, records: list[Record]) -> None:
    stock_open = program.variables["HFile"]

    def open_file(name: Any, mode: str = "r", *args: Any, **kwargs: Any) -> Any:
        file = stock_open(name, mode, *args, **kwargs)
        if mode == "w":
            detector = file.require_group(records[0].detector)
            detector.attrs.update(combined_attributes(records))
        return file

    program.variables["HFile"] = open_file
