"""Carry the veto plugins' columns through the tools that read Live's chunk files.

A day's files may lack a column in part, since a flag can change at any restart.
pycbc_live_collate_triggers would then put values in other triggers' rows.
"""

import argparse
import functools
import logging
import sys
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType
from typing import Any

import h5py

from pycbc_sgchisq.plugin.rankings import RANKINGS

logger = logging.getLogger(__name__)


def attach(module: ModuleType) -> None:
    """Wrap the function of ``pycbc.io.live`` by which those tools find the files."""
    stock_find = module.find_trigger_files_from_cli

    @functools.wraps(stock_find)
    def find_trigger_files_from_cli(args: argparse.Namespace) -> Any:
        files = stock_find(args)
        if hasattr(args, "trigger_cuts") and hasattr(args, "ifos"):
            _carry_columns(args, files)
        return files

    vars(module)["find_trigger_files_from_cli"] = find_trigger_files_from_cli


def _carry_columns(args: argparse.Namespace, files: list[str]) -> None:
    from pycbc_sgchisq.hooks.veto_plugins import blank_columns, load_plugins

    blanks = blank_columns(load_plugins(argparse.ArgumentParser(), live=True), 1)
    found: set[str] = set()
    lacking: dict[str, str] = {}
    for path in files:
        for names in _trigger_columns(path, args.ifos):
            found |= names & blanks.keys()
            lacking = dict.fromkeys(blanks.keys() - names, path) | lacking

    ranking = getattr(args, "sngl_ranking", None)
    for name in RANKINGS[ranking].columns if ranking in RANKINGS else ():
        if name in lacking:
            sys.exit(
                f"{Path(sys.argv[0]).name}: error: --sngl-ranking {ranking} needs the "
                f"column {name}, which {lacking[name]} lacks; choose times at which "
                "pycbc_live computed it"
            )
    if partial := sorted(found & lacking.keys()):
        logger.warning(
            "Some files, such as %s, lack %s: their triggers count as not computed",
            lacking[partial[0]],
            ", ".join(partial),
        )
        _fill_gaps({name: blanks[name] for name in partial})
    if found and hasattr(args, "output_file"):
        _add_template_references(sorted(found))


def _trigger_columns(path: str, detectors: Iterable[str]) -> list[set[str]]:
    """Return the names of the columns of each detector that has triggers."""
    try:
        with h5py.File(path) as file:
            groups = [file[ifo] for ifo in detectors if f"{ifo}/snr" in file]
            return [set(group) for group in groups if group["snr"].size]
    except OSError:  # The tool has its own way with these.
        return []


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


def _add_template_references(names: list[str]) -> None:
    """``ReadByTemplate`` needs them, and the collator writes only a fixed list."""
    stock_create = h5py.Group.create_dataset

    @functools.wraps(stock_create)
    def create_dataset(group: h5py.Group, name: Any, *args: Any, **kwargs: Any) -> Any:
        if name == "snr_template":
            starts = group["template_boundaries"][:].tolist()
            rows = list(map(slice, starts, [*starts[1:], len(group["snr"])]))
            for column in names:
                if column in group:
                    regions = group[column].regionref
                    stock_create(
                        group,
                        f"{column}_template",
                        data=[regions[part] for part in rows],
                        dtype=h5py.regionref_dtype,
                    )
        return stock_create(group, name, *args, **kwargs)

    h5py.Group.create_dataset = create_dataset
