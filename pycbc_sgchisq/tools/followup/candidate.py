"""The template and the time to follow up: from parameters, or from a trigger file."""

import argparse
import logging

import h5py
import numpy as np

from pycbc_sgchisq.api.candidate.ranks import STOCK_CHISQS
from pycbc_sgchisq.api.candidate.template import PARAMETERS, Candidate, bank_of_one
from pycbc_sgchisq.errors import InputError, require_within
from pycbc_sgchisq.io.banks import generate_template, open_bank
from pycbc_sgchisq.io.columns import refuse_newer_format
from pycbc_sgchisq.io.triggers import TriggerFile, open_triggers
from pycbc_sgchisq.plugin.columns import COLUMNS, FORMAT_VERSION
from pycbc_sgchisq.tools._command import flag_of

logger = logging.getLogger(__name__)

_STORED = ("snr", *STOCK_CHISQS, "psd_var_val", "template_duration", *COLUMNS)


def from_parameters(opt: argparse.Namespace) -> Candidate:
    """Return the template of these masses and spins."""
    for name in "enable_bank_start_frequency", "use_compressed_waveforms":
        if getattr(opt, name):
            logger.warning(
                "%s needs --trigger-file: a template that is given by its masses is "
                "generated from --low-frequency-cutoff, and may differ from the job's",
                flag_of(name),
            )
    bank = bank_of_one(opt, {name: getattr(opt, name) or 0.0 for name in PARAMETERS})
    return Candidate(generate_template(bank, 0), bank, opt.time, opt.window)


def from_trigger_file(opt: argparse.Namespace) -> Candidate:
    """Return a trigger of one job's file or a merged one, with its template."""
    with open_triggers(opt.trigger_file, opt.channel_name[:2]) as file:
        with h5py.File(opt.trigger_file) as opened:
            refuse_newer_format(opened[opt.channel_name[:2]], FORMAT_VERSION)
        row = _chosen_row(file, opt)
        key = "template_hash" if "template_hash" in file else "template_id"
        time, identity = file.read(["end_time", key], row).values()
        stored = file.read([name for name in _STORED if name in file], row)
        bank, settings = open_bank(opt), file.settings
        file.require_bank(bank.table["template_hash"], opt.bank_file)

    keys = bank.table[key] if key == "template_hash" else np.arange(len(bank))
    places = np.flatnonzero(keys == identity)
    if not len(places):
        raise InputError(
            f"the trigger's {key}, {identity}, is not in --bank-file {opt.bank_file}"
        )
    bank.table = bank.table[places[:1]]
    template = generate_template(bank, 0)
    # With no hash, this is all that a trigger tells of its template.
    duration, searched = template.chirp_length, stored.get("template_duration")
    if (
        key == "template_id"
        and duration
        and searched
        and abs(duration / searched - 1) > 0.01
    ):
        raise InputError(
            f"template {identity} of --bank-file {opt.bank_file} lasts "
            f"{duration:.3g} s, but the trigger's lasts {searched:.3g} s: give the "
            "search's bank, approximant and cutoff"
        )
    return Candidate(template, bank, float(time), 0, stored, settings)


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
