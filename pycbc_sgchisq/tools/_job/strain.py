"""Strain as pycbc_inspiral conditions it, from its sources or GWOSC's HDF5 files."""

import argparse
import copy
import glob
import io
from typing import Any

import h5py
import numpy as np
import pycbc.strain

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.gwosc import describe_gwosc, read_gwosc
from pycbc_sgchisq.tools._command import flag_of
from pycbc_sgchisq.tools._progress import announce

# What PyCBC raises on bad data or options. LAL raises RuntimeError.
STOCK_ERRORS = (
    ArithmeticError,
    AssertionError,
    LookupError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
)
# The words in which PyCBC and LAL report these faults do not name them.
_CAUSES = {
    "untrapped XLAL error": "a frame file is empty, cut short or damaged",
    "Wrong name": "the frames have no channel of that name",
    "Invalid location name": "expected frame files (.gwf), a cache of them (.lcf, "
    ".cache) or GWOSC's HDF5 files",
    "failed: Invalid time": "the frames lack a part of GPS {start} to {end}",
    "failed: I/O error": "the frames lack a part of GPS {start} to {end}, or are "
    "damaged",
    "failed: Invalid argument": "no frame covers GPS {start} to {end}",
    "division by zero": "a division by zero; is --sample-rate above the data's own?",
}


def conditioned_strain(opt: argparse.Namespace, precision: str = "single") -> Any:
    """Return finite strain times DYN_RANGE_FAC, with its injections and gates."""
    names = opt.frame_files or ([opt.hdf_store] if opt.hdf_store else [])
    announce("Reading and conditioning the strain")
    try:
        if opt.gps_end_time <= opt.gps_start_time:
            raise InputError("--gps-end-time must be after --gps-start-time")
        strain = pycbc.strain.from_cli(
            _with_gwosc_as_store(opt, _existing(names)),
            dyn_range_fac=pycbc.DYN_RANGE_FAC,
            precision=precision,
        )
        if not np.isfinite(strain.numpy()).all():
            raise InputError("it holds NaN or infinity")
        # PyCBC rounds the factor of its resampling, and so stretches time.
        expected = (opt.gps_end_time - opt.gps_start_time) * opt.sample_rate
        if abs(len(strain) - expected) > 1:
            raise InputError(
                f"--sample-rate {opt.sample_rate:g} does not divide the data's own"
            )
    except STOCK_ERRORS as error:
        raise InputError(
            f"cannot read and condition {_sources(opt, names)}: {_cause(opt, error)}"
        ) from None
    return strain


def _sources(opt: argparse.Namespace, names: list[str]) -> str:
    text = opt.channel_name + (f" from {names[0]}" if names else "")
    if len(names) > 1:
        text += f" and {len(names) - 1} more"
    for name in "gating_file", "injection_file":
        if path := getattr(opt, name):
            text += f", with {flag_of(name)} {path}"
    return text


def _cause(opt: argparse.Namespace, error: Exception) -> str:
    start, end = opt.gps_start_time - opt.pad_data, opt.gps_end_time + opt.pad_data
    for words, cause in _CAUSES.items():
        if words in str(error):
            return cause.format(start=start, end=end)
    return str(error)


def _existing(patterns: list[str]) -> list[str]:
    """Expand patterns. As in a job, it is enough that some of them name a file."""
    paths = [path for name in patterns for path in glob.glob(name)]  # noqa: PTH207
    if patterns and not paths:
        raise InputError("no such file")
    return paths


def _with_gwosc_as_store(
    opt: argparse.Namespace, paths: list[str]
) -> argparse.Namespace:
    """Return options that give GWOSC's samples to PyCBC as a store in memory."""
    files = [file for path in paths if (file := describe_gwosc(path))]
    if not files:
        return opt
    if len(files) < len(paths):
        raise InputError("give GWOSC's HDF5 files or frame files, not both")
    start, end = opt.gps_start_time - opt.pad_data, opt.gps_end_time + opt.pad_data
    samples = read_gwosc(files, opt.channel_name.partition(":")[0], start, end)
    changed = copy.copy(opt)
    changed.frame_files, changed.hdf_store = None, io.BytesIO()
    with h5py.File(changed.hdf_store, "w") as store:
        channel = store.create_group(opt.channel_name)
        channel.update({"0": samples, "segments/start": [start], "segments/end": [end]})
    return changed
