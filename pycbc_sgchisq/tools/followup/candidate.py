"""The template and the time to follow up: from parameters, or from a trigger file."""

import argparse
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pycbc_sgchisq.errors import InputError, require_within
from pycbc_sgchisq.io.banks import generate_template, open_bank
from pycbc_sgchisq.io.triggers import TriggerFile, open_triggers

PARAMETERS = ("mass1", "mass2", "spin1z", "spin2z")
_STORED = (
    *("snr", "chisq", "chisq_dof", "sg_chisq", "psd_var_val"),
    *("osg_chisq", "osg_chisq_dof", "osg_glitch_evidence"),
)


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
    #: What the trigger file holds of the columns that rank a trigger.
    stored: dict[str, float]


def from_parameters(opt: argparse.Namespace) -> Candidate:
    """Return the template that a search would make of a bank with just this row."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "template.hdf"
        with h5py.File(path, "w") as file:
            file.update({name: [getattr(opt, name) or 0.0] for name in PARAMETERS})
            file.attrs["parameters"] = PARAMETERS
        bank = open_bank(
            opt,
            bank_file=path,
            approximant=opt.approximant or ["IMRPhenomD"],
            enable_bank_start_frequency=False,
        )
        return Candidate(generate_template(bank, 0), bank, opt.time, opt.window, {})


def from_trigger_file(opt: argparse.Namespace) -> Candidate:
    """Return a trigger of one job's file or a merged one, with its template."""
    with open_triggers(opt.trigger_file, opt.channel_name[:2]) as file:
        row = _chosen_row(file, opt)
        key = "template_hash" if "template_hash" in file else "template_id"
        time, identity = file.read(["end_time", key], row).values()
        stored = file.read([name for name in _STORED if name in file], row)
        merged_templates = file.merged_templates

    bank = open_bank(opt)
    if merged_templates not in (None, len(bank)):
        raise InputError(
            f"{opt.trigger_file} was merged with a bank of {merged_templates} templates"
            f" and {opt.bank_file} has {len(bank)}: give that whole bank as --bank-file"
        )
    keys = bank.table[key] if key == "template_hash" else np.arange(len(bank))
    places = np.flatnonzero(keys == identity)
    if not len(places):
        raise InputError(
            f"the trigger's {key}, {identity}, is not in --bank-file {opt.bank_file}"
        )
    bank.table = bank.table[places[:1]]
    return Candidate(generate_template(bank, 0), bank, float(time), 0, stored)


def _chosen_row(file: TriggerFile, opt: argparse.Namespace) -> int:
    if not len(file):
        raise InputError(f"--trigger-file {file.path} holds no trigger")
    if opt.trigger_id is not None:
        require_within("--trigger-id", opt.trigger_id, 0, len(file) - 1)
        return opt.trigger_id
    # A printed time is rounded, so even a window of 0 takes in its sample.
    row = file.loudest_near(opt.time, max(opt.window, 0.5 / opt.sample_rate))
    if row is None:
        raise InputError(
            f"--trigger-file {file.path} has no trigger within {opt.window:g} s of "
            f"{opt.time}"
        )
    return row
