"""Extra columns in a PyCBC trigger file."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import h5py

from pycbc_sgchisq.errors import InputError


def write_columns(
    detector: h5py.Group, columns: Mapping[str, Any], attributes: Mapping[str, Any]
) -> None:
    """Add datasets beside ``snr``, and attributes to the detector's group.

    Settings must be attributes: pycbc_coinc_mergetrigs fails on subgroups and
    scalars that it does not know.
    """
    for name, values in columns.items():
        detector.create_dataset(name, data=values, compression="gzip", shuffle=True)
    detector.attrs.update(attributes)


def refuse_newer_format(triggers: Any, newest: int) -> None:
    """Raise InputError if our columns there are of a format after `newest`.

    `triggers` is a detector's group or one of PyCBC's readers. A dict or an array
    has no record, and passes.
    """
    if hasattr(triggers, "ifo"):  # SingleDetTriggers has `trigs`, ReadByTemplate not.
        reader = triggers
        triggers = reader.trigs if hasattr(reader, "trigs") else reader.file[reader.ifo]
    if not isinstance(triggers, h5py.Group):
        return
    found = triggers.attrs.get("osg_chisq_format_version", 1)
    if not (isinstance(found, Integral) and int(found) <= newest):
        raise InputError(
            f"{triggers.file.filename} holds our columns in format {found}, and this "
            f"pycbc-sgchisq reads formats up to {newest}: upgrade it"
        )
