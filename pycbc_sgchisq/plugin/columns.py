"""The columns that we add to PyCBC's triggers. Every PyCBC program loads this."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numpy as np

from pycbc_sgchisq.errors import InputError

#: Of the columns and their attributes, as docs/formats.md describes them.
FORMAT_VERSION = 3


# A NamedTuple takes longer to define than all the rest of this module.
class Column(SimpleNamespace):
    """One dataset beside ``snr``."""

    name: str
    dtype: type
    #: The value where it was not computed. A computed value is always higher.
    blank: float
    #: The flag of pycbc_inspiral and pycbc_live that writes it.
    flag: str
    #: What plots and tables call it.
    label: str
    #: The first format version that has it.
    since: int


_FLAG, _JOINT = "--osg-chisq", "--osg-chisq-joint"

EVIDENCE, BURST_EVIDENCE = "osg_glitch_evidence", "osg_burst_evidence"
# These five are computed only where a glitch competes.
WITHOUT_BLIP, WITHOUT_BURST = "osg_snr_without_blip", "osg_snr_without_burst"
BLIP_FREQUENCY, BURST_FREQUENCY = "osg_blip_frequency", "osg_burst_frequency"
MERGER_EVIDENCE = "osg_merger_evidence"
#: The blank of every column that holds a logarithm.
NOT_COMPUTED = -100.0

COLUMNS = {
    row[0]: Column(**dict(zip(Column.__annotations__, row, strict=True)))
    for row in (
        ("osg_chisq", np.float32, 0, _FLAG, "osg χ²", 1),
        ("osg_chisq_dof", np.int32, 0, _FLAG, "osg dof", 1),
        (EVIDENCE, np.float32, NOT_COMPUTED, _FLAG, "Blip evidence (ln B)", 2),
        (BURST_EVIDENCE, np.float32, NOT_COMPUTED, _FLAG, "Burst evidence (ln X)", 3),
        (MERGER_EVIDENCE, np.float32, NOT_COMPUTED, _FLAG, "Merger evidence (ln S)", 3),
        (WITHOUT_BLIP, np.float32, 0, _FLAG, "SNR without the blip", 3),
        (WITHOUT_BURST, np.float32, 0, _FLAG, "SNR without the burst", 3),
        (BLIP_FREQUENCY, np.float32, 0, _FLAG, "Blip frequency (Hz)", 3),
        (BURST_FREQUENCY, np.float32, 0, _FLAG, "Burst frequency (Hz)", 3),
        ("osg_joint_chisq", np.float32, 0, _JOINT, "joint χ²", 1),
        ("osg_joint_chisq_dof", np.int32, 0, _JOINT, "joint dof", 1),
    )
}

#: The names by which cuts and plots know χ²/dof, after PyCBC's own ``rchisq``.
REDUCED = {"osg_rchisq": "osg_chisq", "osg_joint_rchisq": "osg_joint_chisq"}


def written_columns(joint: bool) -> dict[str, Column]:
    """Return the columns of a job, with or without ``--osg-chisq-joint``."""
    return {name: c for name, c in COLUMNS.items() if joint or c.flag != _JOINT}


def missing_column(name: str) -> InputError:
    """Return the error for triggers that lack one of our columns."""
    flag, since = COLUMNS[name].flag, COLUMNS[name].since
    age = ", which earlier releases of this plugin did not write" if since > 1 else ""
    return InputError(
        f"the triggers have no {name} column{age}: run pycbc_inspiral or pycbc_live "
        f"with {flag}, or add it to each pycbc_inspiral job's file with "
        f"pycbc_sgchisq_add {flag} and merge again"
    )


def read_columns(triggers: Any, *names: str) -> list[np.ndarray]:
    """Return the SNR and these columns of ours.

    `triggers` is anything that gives a column by name: a dict, a structured array,
    an HDF5 group, or one of PyCBC's readers.
    """
    # Not at the top: every PyCBC program loads this module.
    from pycbc_sgchisq.io.columns import refuse_newer_format

    refuse_newer_format(triggers, FORMAT_VERSION)
    # Inside pycbc_inspiral the SNR has a complex type.
    arrays = [np.abs(triggers["snr"][:])]
    for name in names:
        try:
            arrays.append(triggers[name][:])
        except (KeyError, ValueError):  # Which one depends on the reader.
            raise missing_column(name) from None
        if len(arrays[-1]) != len(arrays[0]):
            raise InputError(
                f"{name} has {len(arrays[-1])} rows and snr has {len(arrays[0])}"
            )
    return [np.asarray(array) for array in arrays]


def reduced_chisq(triggers: Any, column: str = "osg_chisq") -> np.ndarray:
    """Return χ²/dof of one of our χ² columns, and 0 where it was not computed."""
    _, chisq, dof = read_columns(triggers, column, f"{column}_dof")
    return np.divide(chisq, dof, np.zeros(len(chisq)), where=dof > 0, dtype=float)
