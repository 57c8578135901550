"""Extra columns in a PyCBC trigger file."""

from collections.abc import Mapping
from typing import Any

import h5py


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
