"""Strain made by a test, in a file that pycbc_inspiral reads."""

import h5py
import numpy as np

from .jobs import FAKE_START


def write_strain(path, samples, rate, pad=4):
    """Return the options that read `samples`, which begin at FAKE_START."""
    start, end = FAKE_START - pad, FAKE_START + len(samples) // rate + pad
    with h5py.File(path, "w") as file:
        channel = file.create_group("H1:FAKE")
        channel["segments/start"], channel["segments/end"] = [start], [end]
        channel["0"] = np.pad(samples, pad * rate)
        channel["0"].attrs.update({"delta_t": 1 / rate, "start_time": float(start)})
    return {
        "hdf-store": path,
        "channel-name": "H1:FAKE",
        "gps-start-time": start + pad,
        "gps-end-time": end - pad,
        "pad-data": pad,
        "sample-rate": rate,
    }
