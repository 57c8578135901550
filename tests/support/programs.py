"""Run installed programs, and find the public data."""

import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from .fork_server import run_in_fork

BIN = Path(sys.executable).parent
CHECKOUT = Path(__file__).resolve().parents[2]


def data(name):
    """Return the path of a public data file, or skip the test."""
    folder = os.environ.get("PYCBC_SGCHISQ_DATA")
    if not folder or not Path(folder, name).exists():
        pytest.skip(f"public data file {name} is absent; set PYCBC_SGCHISQ_DATA")
    return Path(folder, name).absolute()


def run(program, *args, check=True, fresh=None, **kwargs):
    """Run an installed program and capture its output.

    A Python script runs in a fork that has imported PyCBC's libraries already. A fork
    takes `cwd`, and `limits` such as ``{resource.RLIMIT_AS: 2**32}``. With `fresh`, or
    any other argument of `subprocess.run`, the script gets a new process.

    With ``fresh=False`` it is forked even with an `env`. PYTHONPATH and sitecustomize
    then take effect, but not the variables that libraries read on import.
    """
    command = [str(BIN / program), *map(str, args)]
    if fresh is None:
        fresh = any(
            v is not None for k, v in kwargs.items() if k not in ("cwd", "limits")
        )
    if fresh or not _is_python_script(command[0]):
        result = subprocess.run(command, capture_output=True, text=True, **kwargs)
    else:
        result = run_in_fork(command, **kwargs)
    assert not check or result.returncode == 0, f"{command}\n{result.stderr[-3000:]}"
    return result


def _is_python_script(path):
    with Path(path).open("rb") as file:
        line = file.readline(1000)
    return line.startswith(b"#!") and b"python" in line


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
