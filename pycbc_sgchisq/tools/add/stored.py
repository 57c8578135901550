"""The trigger file of one pycbc_inspiral job: reading it, and copying it."""

import argparse
import logging
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.atomic import buffered_output
from pycbc_sgchisq.io.columns import write_columns

logger = logging.getLogger(__name__)

SAME_JOB = "give the options and the data of the job that wrote the trigger file"

_COLUMNS = ("snr", "coa_phase", "end_time", "sigmasq", "template_hash")
_OUR_PREFIX = "osg_"


@dataclass
class StoredTriggers:
    """What a job recorded of each trigger, in the file's order."""

    snr: np.ndarray  # Complex.
    end_time: np.ndarray
    sigmasq: np.ndarray
    template_hash: np.ndarray


def read_triggers(opt: argparse.Namespace) -> StoredTriggers:
    """Read ``--trigger-file``, if its detector and times are the options'."""
    path, ifo = opt.trigger_file, opt.channel_name[:2]
    try:
        with h5py.File(path, "r") as file:
            if f"{ifo}/search/start_time" not in file:
                raise InputError(
                    f"{path} is no trigger file of {ifo}, the detector of "
                    f"--channel-name: it holds {', '.join(list(file)[:5]) or 'nothing'}"
                )
            _check_span(file[ifo], opt)
            columns = _read_columns(file[ifo], path)
    except (OSError, KeyError) as error:
        raise InputError(f"cannot read --trigger-file {path}: {error}") from None
    phase = columns.pop("coa_phase").astype(float)
    columns["snr"] = columns["snr"] * np.exp(1j * phase)
    return StoredTriggers(**columns)


def _check_span(detector: h5py.Group, opt: argparse.Namespace) -> None:
    if "template_boundaries" in detector:
        raise InputError(
            f"{opt.trigger_file} is a merged file: add the columns to the file of "
            "each pycbc_inspiral job, then merge again"
        )
    start = opt.trig_start_time or opt.gps_start_time + opt.segment_start_pad
    end = opt.trig_end_time or opt.gps_end_time - opt.segment_end_pad
    stored = detector["search/start_time"][0], detector["search/end_time"][0]
    if stored != (start, end):
        raise InputError(
            f"{opt.trigger_file} covers GPS {stored[0]} to {stored[1]} and the "
            f"options cover {start} to {end}: {SAME_JOB}"
        )


def _read_columns(detector: h5py.Group, path: str) -> dict[str, np.ndarray]:
    absent = [name for name in _COLUMNS if name not in detector]
    if len(absent) == len(_COLUMNS):  # A job with no triggers writes no columns.
        return {name: np.zeros(0) for name in _COLUMNS}
    if absent:
        raise InputError(f"{path} has no {absent[0]} column, as pycbc_inspiral writes")
    columns = {name: detector[name][:] for name in _COLUMNS}
    if len({column.shape for column in columns.values()}) > 1:
        raise InputError(f"the columns of {path} differ in length")
    return columns


def copy_with_columns(
    opt: argparse.Namespace,
    columns: Mapping[str, np.ndarray],
    attributes: Mapping[str, Any],
) -> None:
    """Copy ``--trigger-file`` to ``--output``, with these columns and settings."""
    with buffered_output(opt.output) as buffer:
        buffer.write(Path(opt.trigger_file).read_bytes())
        with h5py.File(buffer, "r+") as file:
            detector = file[opt.channel_name[:2]]
            _drop_ours(detector)
            write_columns(detector, columns, attributes)


def _drop_ours(detector: h5py.Group) -> None:
    """Drop even what is not made anew: the attributes describe one set of values."""
    old = [name for name in detector if name.startswith(_OUR_PREFIX)]
    if old:
        logger.warning("The copy does not keep the input's %s", ", ".join(old))
    for name in old:
        del detector[name]
    for name in [name for name in detector.attrs if name.startswith(_OUR_PREFIX)]:
        del detector.attrs[name]
