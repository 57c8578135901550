"""The trigger file of one pycbc_inspiral job: reading it, and copying it."""

import argparse
import logging
from collections.abc import Container, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.atomic import buffered_output
from pycbc_sgchisq.io.columns import write_columns
from pycbc_sgchisq.io.triggers import TriggerFile, open_triggers
from pycbc_sgchisq.plugin.columns import FORMAT_VERSION

logger = logging.getLogger(__name__)

SAME_JOB = "give the options and the data of the job that wrote the trigger file"

_COLUMNS = ("snr", "coa_phase", "end_time", "sigmasq", "template_hash")
_NONE = np.zeros(0)
_OUR_PREFIX = "osg_"


@dataclass
class StoredTriggers:
    """What a job recorded of each trigger, in the file's order."""

    snr: np.ndarray  # Complex.
    end_time: np.ndarray
    sigmasq: np.ndarray
    template_hash: np.ndarray


def job_triggers(opt: argparse.Namespace) -> StoredTriggers:
    """Read ``--trigger-file``, if its detector and times are the options'."""
    with open_triggers(opt.trigger_file, opt.channel_name[:2]) as file:
        _check_span(file, opt)
        file.require_format(FORMAT_VERSION)
        columns = file.read(_COLUMNS) if len(file) else dict.fromkeys(_COLUMNS, _NONE)
    phase = columns.pop("coa_phase").astype(float)
    columns["snr"] = columns["snr"] * np.exp(1j * phase)
    return StoredTriggers(**columns)


def _check_span(file: TriggerFile, opt: argparse.Namespace) -> None:
    if file.merged_templates is not None:
        raise InputError(
            f"{file.path} is a merged file: add the columns to the file of "
            "each pycbc_inspiral job, then merge again"
        )
    start = opt.trig_start_time or opt.gps_start_time + opt.segment_start_pad
    end = opt.trig_end_time or opt.gps_end_time - opt.segment_end_pad
    if file.span != (start, end):
        raise InputError(
            f"{file.path} covers GPS {file.span[0]} to {file.span[1]} and the "
            f"options cover {start} to {end}: {SAME_JOB}"
        )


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
            _drop_ours(detector, columns)
            write_columns(detector, columns, attributes)


def _drop_ours(detector: h5py.Group, remade: Container[str]) -> None:
    """Drop even what is not made anew: the attributes describe one set of values."""
    old = [name for name in detector if name.startswith(_OUR_PREFIX)]
    if lost := [name for name in old if name not in remade]:
        logger.warning(
            "The copy does not keep the input's %s, which these options do not compute",
            ", ".join(lost),
        )
    for name in old:
        del detector[name]
    for name in [name for name in detector.attrs if name.startswith(_OUR_PREFIX)]:
        del detector.attrs[name]
