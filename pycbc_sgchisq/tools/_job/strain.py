"""Strain as pycbc_inspiral conditions it, from its sources or GWOSC's HDF5 files."""

import argparse
import copy
import glob
import io
from typing import Any

import h5py
import numpy as np
import pycbc.inject
import pycbc.strain

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.gwosc import describe_gwosc, read_gwosc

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


def conditioned_strain(opt: argparse.Namespace, precision: str = "single") -> Any:
    """Return finite strain times DYN_RANGE_FAC, with its injections and gates."""
    names = opt.frame_files or ([opt.hdf_store] if opt.hdf_store else [])
    try:
        if opt.gps_end_time <= opt.gps_start_time:
            raise InputError("--gps-end-time must be after --gps-start-time")
        strain = pycbc.strain.from_cli(
            _with_gwosc_as_store(opt, _existing(names)),
            dyn_range_fac=pycbc.DYN_RANGE_FAC,
            precision=precision,
            inj_filter_rejector=pycbc.inject.InjFilterRejector.from_cli(opt),
        )
        if not np.isfinite(strain.numpy()).all():
            raise InputError("it holds NaN or infinity")
    except STOCK_ERRORS as error:
        more = f" and {len(names) - 1} more" if len(names) > 1 else ""
        source = f" from {names[0]}{more}" if names else ""
        raise InputError(
            f"cannot read and condition {opt.channel_name}{source}: {error}"
        ) from None
    return strain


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
