"""Template banks, read by PyCBC, with errors that name the cause."""

from typing import Any

import numpy as np
from pycbc.io import WaveformArray
from pycbc.waveform import TemplateBank

from pycbc_sgchisq.errors import InputError


def read_bank(path: str | None, approximant: list[str] | None) -> TemplateBank:
    """Return the bank of ``--bank-file`` and ``--approximant``."""
    if path is None:
        raise InputError("--bank-file is required")
    try:
        bank = TemplateBank(path, approximant=approximant)
    except Exception as error:  # PyCBC's readers raise all kinds.
        raise InputError(f"cannot read --bank-file {path}: {error}") from None
    if "approximant" not in bank.table.fieldnames:
        raise InputError(f"--bank-file {path} names no approximant; give --approximant")
    # A region may name the columns that the job's own FilterBank will add.
    for name in ("f_lower", "template_duration"):
        if name not in bank.table.fieldnames:
            bank.table = bank.table.add_fields(np.zeros(len(bank)), name)
    return bank


def any_template() -> Any:
    """Return a table of one template, on which options can be tried."""
    masses = np.array([30.0])
    return WaveformArray.from_kwargs(
        mass1=masses, mass2=masses, template_hash=np.array([0])
    )
