"""Writing a study's result. docs/formats.md describes the layouts."""

import shlex
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pycbc

from pycbc_sgchisq import __version__
from pycbc_sgchisq.io.atomic import buffered_output
from pycbc_sgchisq.study.config import Study
from pycbc_sgchisq.study.measure.groups import select
from pycbc_sgchisq.study.measure.outcomes import Outcome
from pycbc_sgchisq.study.measure.shares import FALSE_ALARM, Analysis


def provenance(config: str) -> dict[str, str]:
    """Return what it takes to repeat a study."""
    return {
        "version": __version__,
        "pycbc_version": pycbc.__version__,
        "command": shlex.join([Path(sys.argv[0]).name, *sys.argv[1:]]),
        "config": config,
    }


def write_result(
    path: Path,
    name: str,
    version: int,
    about: Mapping[str, Any],
    tree: Mapping[str, Any],
) -> None:
    """Write nested mappings of arrays in the format `name`, whole or not at all."""
    with (
        buffered_output(path) as buffer,
        h5py.File(buffer, "w", track_order=True) as file,
    ):
        file.attrs.update(about, format=name, format_version=version)
        _write(file, tree)


def _write(group: h5py.Group, tree: Mapping[str, Any]) -> None:
    for key, value in tree.items():
        if isinstance(value, Mapping):
            _write(group.create_group(key, track_order=True), value)
        elif value is not None:
            data = np.asarray(value)
            data = np.char.encode(data, "utf-8") if data.dtype.kind == "U" else data
            packing = "gzip" if data.size > 1000 else None
            group.create_dataset(key, data=data, compression=packing)


def write_shares_result(path: Path, study: Study, analyses: Sequence[Analysis]) -> None:
    """Write every event's ranks and every curve of a one-detector study."""
    searches = {
        analysis.search.name: {
            "populations": {k: _events(v) for k, v in analysis.outcomes.items()},
            "limit": analysis.limits,
            "curves": {
                "/".join(keys): curve for keys, curve in analysis.curves.items()
            },
        }
        for analysis in analyses
    }
    about = {**provenance(study.text), "rankings": list(study.rankings)}
    tree = {"false_alarm_probability": FALSE_ALARM, "searches": searches}
    write_result(path, "pycbc-sgchisq study", 1, about, tree)


def _events(outcome: Outcome) -> dict[str, np.ndarray]:
    columns = dict(outcome.events)
    columns["triggers"] = np.bincount(outcome.triggers["event"], minlength=len(outcome))
    for label, ranks in outcome.ranks.items():
        columns[f"rank/{label}"] = outcome.best(ranks)
    loudest = select(outcome.triggers, outcome.loudest())
    rows = loudest.pop("event")
    for key, values in loudest.items():
        columns[f"loudest/{key}"] = np.zeros(len(outcome), values.dtype)
        columns[f"loudest/{key}"][rows] = values
    return columns
