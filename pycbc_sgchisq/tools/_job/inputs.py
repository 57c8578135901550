"""The checks and segments of a job, made as pycbc_inspiral makes them."""

import argparse
import copy
from typing import Any

import numpy as np
import pycbc.opt
from pycbc import DYN_RANGE_FAC, fft, psd, scheme, strain

from pycbc_sgchisq.api.candidate.ranks import check_chisq_bins as check_chisq_bins
from pycbc_sgchisq.errors import InputError, failing_to
from pycbc_sgchisq.io.noise_curves import with_clean_curve
from pycbc_sgchisq.tools._command import check_limits
from pycbc_sgchisq.tools._progress import announce

# Wide: they only keep a slip of the hand from a crash or from filling the memory.
_LIMITS = {
    "sample_rate": (1, 2**16),
    "low_frequency_cutoff": (1e-3, 2**15),
    "segment_length": (1, 2**15),
    "segment_start_pad": (0, 2**15),
    "segment_end_pad": (0, 2**15),
    "pad_data": (0, 2**15),
    "gps_start_time": (0, 2**31),
    "gps_end_time": (0, 2**31),
}


def verify_data_options(
    opt: argparse.Namespace, parser: argparse.ArgumentParser
) -> None:
    """Make the checks with which pycbc_inspiral starts, but for those of segments."""
    check_limits(opt, _LIMITS)
    with failing_to("use these options"):
        psd.verify_psd_options(opt, parser)
        strain.verify_strain_options(opt, parser)
        scheme.verify_processing_options(opt, parser)
        fft.verify_fft_options(opt, parser)
        pycbc.opt.verify_optimization_options(opt, parser)
        fft.from_cli(opt)
    if not (opt.low_frequency_cutoff or 0) < opt.sample_rate / 2:
        raise InputError("--low-frequency-cutoff must be under half of --sample-rate")


def overwhitened_segments(opt: argparse.Namespace, data: Any) -> list[Any]:
    """Return the segments in frequency, each divided by its own PSD."""
    announce("Making the segments and their PSDs")
    opt = copy.copy(opt)
    opt.psd_output = None  # In a job's option list, that is the job's file.
    cutoff = opt.low_frequency_cutoff
    with (
        failing_to("make the segments and their PSDs"),
        np.errstate(divide="ignore", invalid="ignore"),  # A PSD is 0 out of its band.
        with_clean_curve(opt, cutoff, opt.sample_rate / 2) as clean,
    ):
        layout = strain.StrainSegments.from_cli(opt, data)
        segments = layout.fourier_segments()
        psd.associate_psds_to_segments(
            clean,
            segments,
            data,
            layout.freq_len,
            layout.delta_f,
            cutoff,
            dyn_range_factor=DYN_RANGE_FAC,
            precision="single",
        )
        for segment in segments:
            segment /= segment.psd
    return segments
