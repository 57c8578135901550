"""Run installed programs, and find the public data."""

import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

BIN = Path(sys.executable).parent
CHECKOUT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("PYCBC_SGCHISQ_DATA", CHECKOUT.parent / "shared" / "data"))


def data(name):
    """Return the path of a public data file, or skip the test."""
    if not (DATA / name).exists():
        pytest.skip(f"public data file {name} is absent; set PYCBC_SGCHISQ_DATA")
    return DATA / name


def run(program, *args, check=True, **kwargs):
    """Run an installed program and capture its output."""
    command = [str(BIN / program), *map(str, args)]
    result = subprocess.run(command, capture_output=True, text=True, **kwargs)
    assert not check or result.returncode == 0, f"{command}\n{result.stderr[-3000:]}"
    return result


def as_arguments(options):
    """Turn {"a-flag": value} into words. True is a bare flag; None drops it."""
    words = []
    for name, value in options.items():
        if value is not None:
            values = value if isinstance(value, list | tuple) else [value]
            words += [f"--{name}", *([] if value is True else map(str, values))]
    return words


def inspiral(output, options, **kwargs):
    """Run the stock pycbc_inspiral and return the columns that it wrote."""
    run("pycbc_inspiral", *as_arguments(options), "--output", output, **kwargs)
    return read_triggers(output)


def read_triggers(path):
    with h5py.File(path) as file:
        (detector,) = file.values()
        return {k: v[:] for k, v in detector.items() if isinstance(v, h5py.Dataset)}


def read_attributes(path):
    with h5py.File(path) as file:
        (detector,) = file.values()
        return dict(detector.attrs)


def write_bank(path, templates, **columns):
    """Write (mass1, mass2[, spin1z, spin2z]) rows, and any other columns."""
    rows = np.array([(*row, 0, 0)[:4] for row in templates], dtype=float)
    columns |= dict(zip(["mass1", "mass2", "spin1z", "spin2z"], rows.T, strict=True))
    with h5py.File(path, "w") as file:
        for name, values in columns.items():
            file[name] = values
        file.attrs["parameters"] = list(columns)
    return path
