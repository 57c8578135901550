"""The HDF5 result of a study. docs/formats.md describes its layout."""

import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

import h5py
import numpy as np
import pycbc

from pycbc_sgchisq import __version__
from pycbc_sgchisq.io.atomic import atomic_output
from pycbc_sgchisq.tools.study.config import Study
from pycbc_sgchisq.tools.study.measure.analysis import FALSE_ALARM, Analysis
from pycbc_sgchisq.tools.study.measure.outcomes import Outcome

FORMAT = "pycbc-sgchisq study"
FORMAT_VERSION = 1


def provenance(config: str) -> dict[str, str]:
    """Return what it takes to repeat a study."""
    return {
        "version": __version__,
        "pycbc_version": pycbc.__version__,
        "command": shlex.join([Path(sys.argv[0]).name, *sys.argv[1:]]),
        "config": config,
    }


def write_result(path: Path, study: Study, analyses: Sequence[Analysis]) -> None:
    """Write every event's ranks and every curve."""
    with atomic_output(path) as scratch, h5py.File(scratch, "w") as file:
        file.attrs.update(
            provenance(study.text), format=FORMAT, format_version=FORMAT_VERSION
        )
        file.attrs["rankings"] = list(study.rankings)
        file["false_alarm_probability"] = FALSE_ALARM
        for analysis in analyses:
            search = file.create_group(f"searches/{analysis.search.name}")
            for name, outcome in analysis.outcomes.items():
                _write_events(search.create_group(f"populations/{name}"), outcome)
            for name, limit in analysis.limits.items():
                search[f"limit/{name}"] = limit
            for keys, curve in analysis.curves.items():
                search.create_group("/".join(["curves", *keys])).update(curve)


def _write_events(group: h5py.Group, outcome: Outcome) -> None:
    columns = dict(outcome.events)
    columns["triggers"] = np.bincount(outcome.triggers["event"], minlength=len(outcome))
    for label, ranks in outcome.ranks.items():
        columns[f"rank/{label}"] = outcome.best(ranks)
    loudest = {
        key: values[outcome.loudest()] for key, values in outcome.triggers.items()
    }
    rows = loudest.pop("event")
    for key, values in loudest.items():
        columns[f"loudest/{key}"] = np.zeros(len(outcome), values.dtype)
        columns[f"loudest/{key}"][rows] = values
    for key, values in columns.items():
        stored = np.char.encode(values, "utf-8") if values.dtype.kind == "U" else values
        group.create_dataset(key, data=stored, compression="gzip")
