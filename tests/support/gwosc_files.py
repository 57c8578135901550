"""Strain made by a test, in GWOSC's HDF5 layout."""

import h5py


def write_gwosc(path, samples, start, rate, detector="H1"):
    with h5py.File(path, "w") as file:
        file["strain/Strain"] = samples
        file["strain/Strain"].attrs.update({"Xstart": start, "Xspacing": 1 / rate})
        file["meta/Detector"] = detector
    return path
