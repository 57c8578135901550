"""The columns that we add to PyCBC's triggers. Every PyCBC program loads this."""

from typing import Any, NamedTuple

import numpy as np

from pycbc_sgchisq.errors import InputError

#: Of the columns and their attributes, as docs/formats.md describes them.
FORMAT_VERSION = 2


class Column(NamedTuple):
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

EVIDENCE = "osg_glitch_evidence"
#: The blank of every column that holds a logarithm.
NOT_COMPUTED = -100.0

COLUMNS = {
    row[0]: Column(*row)
    for row in (
        ("osg_chisq", np.float32, 0, _FLAG, "osg χ²", 1),
        ("osg_chisq_dof", np.int32, 0, _FLAG, "osg dof", 1),
        (EVIDENCE, np.float32, NOT_COMPUTED, _FLAG, "Blip evidence (ln B)", 2),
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
    flag = COLUMNS[name].flag
    return InputError(
        f"the triggers have no {name} column: run pycbc_inspiral or pycbc_live with "
        f"{flag}, or add it to each pycbc_inspiral job's file with pycbc_sgchisq_add "
        f"{flag} and merge again"
    )


def read_columns(triggers: Any, *names: str) -> list[np.ndarray]:
    """Return the SNR and these columns of ours, in double precision.

    `triggers` is anything that gives a column by name: a dict, a structured array,
    an HDF5 group, or one of PyCBC's readers.
    """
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
    return [np.asarray(array, dtype=np.float64) for array in arrays]


def reduced_chisq(triggers: Any, column: str = "osg_chisq") -> np.ndarray:
    """Return χ²/dof of one of our χ² columns, and 0 where it was not computed."""
    _, chisq, dof = read_columns(triggers, column, f"{column}_dof")
    return np.divide(chisq, dof, out=np.zeros(len(chisq)), where=dof > 0)
