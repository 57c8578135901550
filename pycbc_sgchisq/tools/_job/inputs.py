"""The segments, made as pycbc_inspiral makes them."""

import argparse
from typing import Any

from pycbc import DYN_RANGE_FAC, psd, strain


def overwhitened_segments(opt: argparse.Namespace, data: Any) -> list[Any]:
    """Return the segments in frequency, each divided by its own PSD."""
    layout = strain.StrainSegments.from_cli(opt, data)
    segments = layout.fourier_segments()
    psd.associate_psds_to_segments(
        opt,
        segments,
        data,
        layout.freq_len,
        layout.delta_f,
        opt.low_frequency_cutoff,
        dyn_range_factor=DYN_RANGE_FAC,
        precision="single",
    )
    for segment in segments:
        segment /= segment.psd
    return segments
