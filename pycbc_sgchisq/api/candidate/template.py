"""The template and the time to follow up."""

import argparse
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py

from pycbc_sgchisq.io.banks import open_bank

#: The parameters that are printed, and their limits.
PARAMETERS = {
    "mass1": (0.1, 1e4),
    "mass2": (0.1, 1e4),
    "spin1z": (-1, 1),
    "spin2z": (-1, 1),
}


@dataclass(frozen=True, eq=False)
class Candidate:
    """A template of the search, and where to look for its SNR peak."""

    #: As a FilterBank returns it.
    template: Any
    #: Thinned to that template.
    bank: Any
    time: float
    #: Seconds on each side of `time`; 0 for a stored trigger.
    window: float
    #: What a trigger file holds of the columns that rank a trigger.
    stored: dict[str, float] = field(default_factory=dict)
    #: That file's ``osg_chisq_*`` attributes.
    stored_settings: Mapping[str, Any] = field(default_factory=dict)


def bank_of_one(opt: argparse.Namespace, row: Mapping[str, float]) -> Any:
    """Return the FilterBank that a search would make of a file with just this row."""
    columns = dict.fromkeys(PARAMETERS, 0.0) | dict(row)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "template.hdf"
        with h5py.File(path, "w") as file:
            file.update({name: [value] for name, value in columns.items()})
            file.attrs["parameters"] = list(columns)
        return open_bank(
            opt,
            bank_file=path,
            approximant=opt.approximant or ["IMRPhenomD"],
            enable_bank_start_frequency="f_lower" in row,
        )
