"""Template banks, opened as pycbc_inspiral opens them; errors name the cause."""

import argparse
from typing import Any

import numpy as np
from pycbc.io import WaveformArray
from pycbc.waveform import FilterBank

from pycbc_sgchisq.errors import InputError

# pycbc_inspiral's defaults, and a grid for callers that only read the table.
_DEFAULTS = {
    "bank_file": None,
    "approximant": None,
    "order": -1,
    "taper_template": None,
    "low_frequency_cutoff": None,
    "enable_bank_start_frequency": False,
    "max_template_length": None,
    "use_compressed_waveforms": False,
    "waveform_decompression_method": None,
    "segment_length": 256,
    "sample_rate": 2048,
}

# What some of PyCBC's errors mean, by a piece of their text.
_CAUSES = {
    "Accessing a group": "it holds groups, not the columns of a bank",
    "min() arg is an empty": "it holds no template",
    "Invalid low-frequency cutoff": "--enable-bank-start-frequency needs an f_lower "
    "above 0 for every template",
    "'NoneType' object is not subscriptable": "it lacks a column that --approximant "
    "names, or the f_lower of --enable-bank-start-frequency",
    "Approximant  not available": "no condition of --approximant holds for it",
    "f_lower is < than the minimum": "its compressed waveform starts too high; give "
    "--enable-bank-start-frequency or a higher --low-frequency-cutoff",
}


def open_bank(options: argparse.Namespace | None = None, **changes: Any) -> Any:
    """Return the FilterBank of a job with these options, before any thinning.

    Keywords replace options. One that is absent or None takes the job's default.
    """
    given = (vars(options) if options else {}) | changes
    opt = argparse.Namespace(
        **_DEFAULTS | {k: given[k] for k in _DEFAULTS if given.get(k) is not None}
    )
    if opt.bank_file is None:
        raise InputError("--bank-file is required")
    own_starts = opt.enable_bank_start_frequency
    if not own_starts and opt.low_frequency_cutoff is None:
        raise InputError("--low-frequency-cutoff is required")
    compressed = opt.use_compressed_waveforms
    try:
        bank = FilterBank(
            str(opt.bank_file),
            int(opt.segment_length * opt.sample_rate) // 2 + 1,
            1 / opt.segment_length,
            np.complex64,
            approximant=opt.approximant,
            phase_order=opt.order,
            taper=opt.taper_template,
            low_frequency_cutoff=None if own_starts else opt.low_frequency_cutoff,
            max_template_length=opt.max_template_length,
            enable_compressed_waveforms=compressed,
            waveform_decompression_method=(
                opt.waveform_decompression_method if compressed else None
            ),
        )
    except Exception as error:  # PyCBC's readers raise all kinds.
        cause = _in_plain_words(error)
        raise InputError(f"cannot read --bank-file {opt.bank_file}: {cause}") from None
    if "approximant" not in bank.table.fieldnames:
        raise InputError(
            f"--bank-file {opt.bank_file} names no approximant; give --approximant"
        )
    return bank


def generate_template(bank: Any, row: int) -> Any:
    """Return the waveform that the job filters with for this row of the bank."""
    try:
        return bank[int(row)]
    except Exception as error:  # LALSuite and PyCBC raise all kinds.
        params = bank.table[int(row)]
        raise InputError(
            f"cannot generate the {bank.approximant(int(row))} template of "
            f"{params.mass1:g} + {params.mass2:g} M☉: {_in_plain_words(error)}"
        ) from None


def _in_plain_words(error: Exception) -> str:
    text = str(error)
    return next((cause for piece, cause in _CAUSES.items() if piece in text), text)


def any_template() -> Any:
    """Return a table of one template, on which options can be tried."""
    masses = np.array([30.0])
    return WaveformArray.from_kwargs(
        mass1=masses, mass2=masses, template_hash=np.array([0])
    )
