"""Mergers for pycbc_inspiral to inject."""

import numpy as np
from pycbc.inject import InjectionSet
from pycbc.io import FieldArray


def injection_options(folder, times, distance=1200.0):
    """Return the options that add a 36+32 M☉ merger at each time."""
    source = {
        "mass1": 36.0,
        "mass2": 32.0,
        "distance": float(distance),
        "f_lower": 15.0,
        "f_ref": 20.0,
        "approximant": "IMRPhenomD",
        "taper": "start",
    } | dict.fromkeys(["ra", "dec", "polarization", "inclination", "coa_phase"], 0.5)
    samples = FieldArray.from_kwargs(tc=np.array(times, dtype=float))
    path = str(folder / "injections.hdf")
    InjectionSet.write(path, samples, static_args=source, injtype="cbc")
    # The stock script crashes on injections unless a rejector option is set.
    return {"injection-file": path, "injection-filter-rejector-chirp-time-window": 1000}
