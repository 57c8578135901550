"""Check the builder's numbers, make its PSD, and report on the cache."""

import argparse
import logging
from functools import partial
from pathlib import Path

import numpy as np
import pycbc.psd

from pycbc_sgchisq import __version__
from pycbc_sgchisq.bases.cache.build import DURATION_LIMITS, build_cache
from pycbc_sgchisq.bases.cache.format import read_header
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.atomic import check_output
from pycbc_sgchisq.io.noise_curves import with_clean_curve
from pycbc_sgchisq.tools._command import check_limits
from pycbc_sgchisq.tools._job.strain import STOCK_ERRORS, conditioned_strain
from pycbc_sgchisq.tools._progress import progress
from pycbc_sgchisq.tools.cache import summary

logger = logging.getLogger(__name__)


def run(opt: argparse.Namespace, arguments: str) -> None:
    """Write ``--output-file``, and print its size and loss."""
    _check_numbers(opt)
    inputs = opt.bank_file, opt.asd_file, opt.psd_file, opt.osg_chisq_family_file
    check_output(opt.output_file, [*inputs, opt.hdf_store, *(opt.frame_files or [])])
    provenance = {"version": __version__, "arguments": arguments}
    provenance |= {name: getattr(opt, name) for name in summary.BANK_OPTIONS}
    build_cache(opt, partial(_psd, opt), provenance, progress)

    cache = read_header(opt.output_file)
    anchors, made = len(cache.index), cache.provenance
    megabytes = Path(opt.output_file).stat().st_size / 1e6
    print(f"{anchors} anchors for {made['templates']} templates, {megabytes:.1f} MB")
    print(summary.loss_line(np.array(made["losses"])))
    for warning in made["warnings"]:
        logger.warning(warning)


def _check_numbers(opt: argparse.Namespace) -> None:
    check_limits(opt, {"sample_rate": (128, 16384)})
    opt.sample_rate = int(opt.sample_rate or 2048)
    limits = {
        "low_frequency_cutoff": (1, opt.sample_rate / 4),
        "max_template_length": (0.01, np.inf),
        "psd_inverse_length": (0, DURATION_LIMITS[1] / 2),
        "nprocesses": (1, 1024),
        "anchor_spacing": (0.01, 10),
        "loss_samples": (0, 100_000),
    }
    check_limits(opt, limits)


def _psd(opt: argparse.Namespace, duration: int) -> np.ndarray:
    cutoff, scale = opt.low_frequency_cutoff, pycbc.DYN_RANGE_FAC
    grid = duration * opt.sample_rate // 2 + 1, 1 / duration
    strain = conditioned_strain(opt) if opt.psd_estimation else None
    with with_clean_curve(opt, cutoff, opt.sample_rate / 2) as clean:
        clean.psd_output = None  # In a job's option list, that file is the job's.
        try:
            return pycbc.psd.from_cli(clean, *grid, cutoff, strain, scale).numpy()
        except STOCK_ERRORS as error:
            raise InputError(f"cannot make the PSD: {error}") from None
