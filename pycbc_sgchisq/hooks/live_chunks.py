"""Carry the veto plugins' columns through the tools that read Live's chunk files.

A day's files may lack a column in part, since a flag can change at any restart.
pycbc_live_collate_triggers would then put values in other triggers' rows.
"""

import argparse
import functools
import logging
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import h5py

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.hooks.program import Program
from pycbc_sgchisq.hooks.records import (
    Record,
    combined_attributes,
    describe_conflict,
    read_records,
)
from pycbc_sgchisq.hooks.veto_plugins import blank_columns, load_plugins
from pycbc_sgchisq.plugin.rankings import RANKINGS

logger = logging.getLogger(__name__)

SEAMS = (
    "pycbc.io.live:find_trigger_files_from_cli(args)",
    "pycbc_live_collate_triggers:cuts.apply_trigger_cuts",
    "pycbc_live_collate_triggers:with h5py.File(args.output_file, 'w')",
    "pycbc_live_collate_triggers:template_boundaries",
    "pycbc_live_single_significance_fits:cuts.apply_trigger_cuts",
)


def start(program: Program) -> None:
    """Look through the chunks, and patch the tool if any holds a plugin's column."""
    opt = program.opt
    blanks = blank_columns(load_plugins(argparse.ArgumentParser(), live=True), 1)
    records = read_records(_chunk_files(opt))
    records = [r for r in records if r.triggers and r.detector in opt.ifos]
    found = [name for name in blanks if any(name in r.names for r in records)]
    lacking = {n: r.path for r in reversed(records) for n in blanks.keys() - r.names}

    ranking = getattr(opt, "sngl_ranking", None)
    for name in RANKINGS[ranking].columns if ranking in RANKINGS else ():
        if name in lacking:
            raise InputError(
                f"--sngl-ranking {ranking} needs the column {name}, which "
                f"{lacking[name]} lacks; choose times at which pycbc_live computed it"
            )
    if not found:
        return
    program.require(SEAMS)
    if partial := [name for name in found if name in lacking]:
        logger.warning(
            "Some files, such as %s, lack %s: their triggers count as not computed",
            lacking[partial[0]],
            ", ".join(partial),
        )
        _fill_gaps({name: blanks[name] for name in partial})
    for ifo in opt.ifos:
        if conflict := describe_conflict([r for r in records if r.detector == ifo]):
            logger.warning("%s was searched with different settings: %s", ifo, conflict)
    if program.name == "pycbc_live_collate_triggers":
        _complete_output(program, found, records)


def _chunk_files(opt: argparse.Namespace) -> list[str]:
    try:
        from pycbc.io.live import find_trigger_files_from_cli
    except ImportError:  # We must still learn whether our columns are in play.
        return [str(path) for path in Path(opt.trigger_directory).rglob("*.hdf")]
    return find_trigger_files_from_cli(opt)


def _fill_gaps(blanks: dict[str, Any]) -> None:
    """The tools pass each file's columns to the cuts, and go on with the same dict."""
    from pycbc.events import cuts

    stock_apply = cuts.apply_trigger_cuts

    @functools.wraps(stock_apply)
    def apply_trigger_cuts(triggers: Any, *args: Any, **kwargs: Any) -> Any:
        for name, blank in blanks.items():
            triggers.setdefault(name, blank.repeat(len(triggers["snr"])))
        return stock_apply(triggers, *args, **kwargs)

    cuts.apply_trigger_cuts = apply_trigger_cuts


def _complete_output(program: Program, names: list[str], records: list[Record]) -> None:
    """Give the script an h5py of its own, whose output is completed as it closes."""

    class File(h5py.File):
        def __exit__(self, failure: Any, *details: Any) -> None:
            try:
                if failure is None and self.mode != "r":
                    for ifo, group in self.items():
                        _add_template_references(group, names)
                        own = (record for record in records if record.detector == ifo)
                        group.attrs.update(combined_attributes(own))
            finally:
                super().__exit__(failure, *details)

    program.variables["h5py"] = SimpleNamespace(**vars(h5py) | {"File": File})


def _add_template_references(group: h5py.Group, names: list[str]) -> None:
    """``ReadByTemplate`` needs them, and the collator writes only a fixed list."""
    for name in names:
        if name in group and f"{name}_template" not in group:
            starts, column = group["template_boundaries"][:].tolist(), group[name]
            regions = column.regionref
            rows = map(slice, starts, [*starts[1:], len(column)])
            group.create_dataset(
                f"{name}_template",
                data=[regions[part] for part in rows],
                dtype=h5py.regionref_dtype,
            )
