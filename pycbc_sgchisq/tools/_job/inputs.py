"""The bank and segments, made as pycbc_inspiral makes them."""

import argparse
from typing import Any

import numpy as np
from pycbc import DYN_RANGE_FAC, psd, strain, waveform

from pycbc_sgchisq.errors import InputError


def open_bank(opt: argparse.Namespace) -> Any:
    """Open the whole bank: a job's thinning only drops templates with no triggers."""
    compressed = opt.use_compressed_waveforms
    cutoff = None if opt.enable_bank_start_frequency else opt.low_frequency_cutoff
    try:
        return waveform.FilterBank(
            opt.bank_file,
            int(opt.segment_length * opt.sample_rate) // 2 + 1,
            1 / opt.segment_length,
            np.complex64,
            approximant=opt.approximant,
            phase_order=opt.order,
            taper=opt.taper_template,
            low_frequency_cutoff=cutoff,
            max_template_length=opt.max_template_length,
            enable_compressed_waveforms=compressed,
            waveform_decompression_method=(
                opt.waveform_decompression_method if compressed else None
            ),
        )
    except (OSError, KeyError, ValueError) as error:
        raise InputError(f"cannot read --bank-file {opt.bank_file}: {error}") from None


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
