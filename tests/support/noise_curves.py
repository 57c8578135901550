"""A noise curve like O3's, made from LALSuite's model so that it needs no data."""

from functools import cache

import numpy as np
import pycbc.psd

STEP = 1 / 8
# Frequency and width in Hz, and height over the floor: control, mains, violins.
LINES = [
    (15.5, 0.1, 30),
    (16.3, 0.1, 40),
    (60, 0.15, 15),
    (120, 0.1, 2),
    (180, 0.1, 4),
    (306.2, 0.1, 10),
    (434.9, 0.1, 60),
    *((violin, 0.15, 300) for violin in (500.1, 503.0, 508.5, 511.2, 515.6, 1010.4)),
]


@cache
def o3_like_asd():
    """Return frequencies from 5 to 4096 Hz, and an amplitude spectrum with lines."""
    model = pycbc.psd.aLIGO140MpcT1800545(int(4096 / STEP) + 2, STEP, 10).numpy()
    f = np.arange(5, 4096 + STEP, STEP)
    floor = np.sqrt(model[np.rint(f.clip(10) / STEP).astype(int)])
    wall = np.hypot(1, (21 / f) ** 4)  # Control noise, which the model leaves out.
    lines = sum(height * np.exp(-(((f - at) / w) ** 2)) for at, w, height in LINES)
    return f, floor * wall * (1 + lines)


def write_o3_like_asd(path):
    """Write the curve as the two columns that ``--asd-file`` reads."""
    np.savetxt(path, np.transpose(o3_like_asd()), fmt="%.8g")
    return path
