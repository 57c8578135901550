"""The template and the time to follow up: from parameters, or from a trigger file."""

import argparse
import copy
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.banks import open_bank

PARAMETERS = ("mass1", "mass2", "spin1z", "spin2z")
# A merged trigger file may be far larger than memory.
_ROWS_PER_READ = 2**22


@dataclass(frozen=True, eq=False)
class Candidate:
    """A template of the search, and where to look for its SNR peak."""

    #: As a FilterBank returns it.
    template: Any
    #: The template's row of the bank, as a table.
    table: Any
    time: float
    #: Seconds on each side of `time`; 0 for a stored trigger.
    window: float
    #: The SNR, osg_chisq and osg_chisq_dof in the trigger file, where it has them.
    stored: dict[str, float]


def from_parameters(opt: argparse.Namespace) -> Candidate:
    """Return the template that a search would make of a bank with just this row."""
    with tempfile.TemporaryDirectory() as folder:
        job = copy.copy(opt)
        job.bank_file = str(Path(folder) / "template.hdf")
        job.enable_bank_start_frequency = False
        job.approximant = opt.approximant or ["IMRPhenomD"]
        with h5py.File(job.bank_file, "w") as file:
            file.update({name: [getattr(opt, name) or 0.0] for name in PARAMETERS})
            file.attrs["parameters"] = PARAMETERS
        bank = open_bank(job)
        return Candidate(_generate(bank, 0), bank.table, opt.time, opt.window, {})


def from_trigger_file(opt: argparse.Namespace) -> Candidate:
    """Return a trigger of one job's file or a merged one, with its template."""
    path, ifo = opt.trigger_file, opt.channel_name[:2]
    try:
        with h5py.File(path, "r") as file:
            if f"{ifo}/end_time" not in file:
                raise InputError(
                    f"--trigger-file {path} has no triggers of {ifo}, the detector of "
                    "--channel-name"
                )
            triggers = file[ifo]
            row = _chosen_row(triggers, opt)
            key = "template_hash" if "template_hash" in triggers else "template_id"
            time, identity = float(triggers["end_time"][row]), triggers[key][row]
            names = {"snr", "osg_chisq", "osg_chisq_dof"} & set(triggers)
            stored = {name: float(triggers[name][row]) for name in names}
    except (OSError, KeyError) as error:
        raise InputError(f"cannot read --trigger-file {path}: {error}") from None

    bank = open_bank(opt)
    if "approximant" not in bank.table.fieldnames:
        raise InputError(f"{opt.bank_file} names no approximant; give --approximant")
    keys = bank.table[key] if key == "template_hash" else np.arange(len(bank))
    places = np.flatnonzero(keys == identity)
    if not len(places):
        raise InputError(
            f"the trigger's {key}, {identity}, is not in --bank-file {opt.bank_file}"
        )
    template = _generate(bank, int(places[0]))
    return Candidate(template, bank.table[places[:1]], time, 0, stored)


def _chosen_row(triggers: h5py.Group, opt: argparse.Namespace) -> int:
    count = len(triggers["end_time"])
    if opt.trigger_id is not None:
        if not 0 <= opt.trigger_id < count:
            raise InputError(
                f"--trigger-id: expected 0 to {count - 1}, found {opt.trigger_id}"
            )
        return opt.trigger_id
    near: list[int] = []
    # A printed time is rounded, so even a window of 0 takes in its sample.
    window = max(opt.window, 0.5 / opt.sample_rate)
    for first in range(0, count, _ROWS_PER_READ):
        times = triggers["end_time"][first : first + _ROWS_PER_READ]
        near += (first + np.flatnonzero(abs(times - opt.time) <= window)).tolist()
    if not near:
        raise InputError(
            f"--trigger-file {opt.trigger_file} has no trigger within {opt.window:g} s "
            f"of {opt.time}"
        )
    return near[np.argmax(triggers["snr"][near])]


def _generate(bank: Any, place: int) -> Any:
    try:
        return bank[place]
    except (RuntimeError, ValueError, KeyError) as error:  # LAL raises the first.
        raise InputError(
            f"cannot generate the {bank.approximant(place)} template: {error}"
        ) from None
