"""Build the basis cache for a template bank, for pycbc_inspiral --osg-chisq-cache."""

import argparse
import shlex
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pycbc
import pycbc.psd
import pycbc.strain
import pycbc.waveform

from pycbc_sgchisq import __version__
from pycbc_sgchisq.core.cache import anchors
from pycbc_sgchisq.core.cache.format import write_cache
from pycbc_sgchisq.core.glitches.paper_grid import chirp_mass, chirp_time
from pycbc_sgchisq.core.subspace.noise import Noise
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.atomic import check_output
from pycbc_sgchisq.io.banks import open_bank
from pycbc_sgchisq.plugin import basis_flags, region
from pycbc_sgchisq.tools._command import base_parser, check_limits, one_line_errors
from pycbc_sgchisq.tools.cache.build import Builder
from pycbc_sgchisq.tools.cache.summary import loss_line

_DURATION_LIMITS = (64, 2048)


def parser() -> argparse.ArgumentParser:
    """Return the command's parser."""
    parser = base_parser(__doc__)
    add = parser.add_argument
    add("--bank-file", required=True, help="The whole bank, HDF or XML.")
    pycbc.waveform.bank.add_approximant_arg(parser)
    add("--order", type=int, default=-1, help="As for pycbc_inspiral.")
    add("--taper-template", choices=["start", "end", "startend"], help="Likewise.")
    add("--use-compressed-waveforms", action="store_true", help="Likewise.")
    add("--low-frequency-cutoff", type=float, required=True, help="In Hz.")
    add("--output-file", required=True, help="The cache to write.")
    add("--nprocesses", type=int, default=1, help="Default: 1.")
    add(
        "--anchor-spacing",
        type=float,
        default=1.0,
        help="Scales the distance between anchors. Default: 1.",
    )
    add(
        "--loss-samples",
        type=int,
        default=100,
        help="How many templates to measure the loss on. Default: 100.",
    )
    group = parser.add_argument_group("The basis")
    basis_flags.add_basis_options(group)
    basis_flags.add_region_option(group)
    pycbc.psd.insert_psd_option_group(parser, output=False)
    pycbc.strain.insert_strain_option_group(parser)
    return parser


def main(args: list[str] | None = None) -> None:
    """Run the command."""
    command = parser()
    opt = command.parse_args(args)
    pycbc.psd.verify_psd_options(opt, command)
    if opt.psd_estimation:
        pycbc.strain.verify_strain_options(opt, command)
    pycbc.init_logging(opt.verbose)
    with one_line_errors():
        _build(opt, shlex.join(sys.argv[1:] if args is None else args))


def _build(opt: argparse.Namespace, arguments: str) -> None:
    _check_numbers(opt)
    inputs = opt.bank_file, opt.asd_file, opt.psd_file, opt.osg_chisq_family_file
    check_output(opt.output_file, [*inputs, *(opt.frame_files or [])])
    settings = basis_flags.settings_from_cli(opt)
    wanted = basis_flags.given(opt, "region") or region.DEFAULT_REGION
    table = open_bank(opt).table
    with basis_flags.blaming("region"):
        rows = np.flatnonzero(region.select(wanted, table))
        if not len(rows):
            raise InputError(f"none of the {len(table)} templates has {wanted}")
    table = table[rows]
    chosen = anchors.choose_anchors(table, opt.anchor_spacing)

    duration = _duration(table, opt)
    bins = duration * opt.sample_rate // 2 + 1
    psd = _psd(opt, bins, 1 / duration)
    noise = Noise(psd, 1 / duration, opt.low_frequency_cutoff, settings.glitches.rate)
    builder = Builder(
        open_bank(opt, segment_length=duration), noise, settings, opt.nprocesses
    )
    builder.build_anchors(rows[chosen].tolist())

    count = min(opt.loss_samples, len(rows))
    sample = np.random.default_rng(0).choice(len(rows), count, replace=False)
    nearest = anchors.nearest_anchors(table[sample], table[chosen], opt.anchor_spacing)
    losses = builder.losses(rows[sample].tolist(), nearest.tolist())
    description = {
        "base_digest": basis_flags.base_settings(opt).digest(),
        "region": wanted,
        "spacing": opt.anchor_spacing,
        "provenance": {
            "version": __version__,
            "arguments": arguments,
            "templates": len(rows),
            "low_frequency_cutoff": opt.low_frequency_cutoff,
            "losses": losses.round(5).tolist(),
        },
    }
    write_cache(opt.output_file, settings, description, table[chosen], builder.anchors)
    megabytes = Path(opt.output_file).stat().st_size / 1e6
    print(f"{len(chosen)} anchors for {len(rows)} templates, {megabytes:.1f} MB")
    print(loss_line(losses))


def _check_numbers(opt: argparse.Namespace) -> None:
    opt.sample_rate = int(2048 if opt.sample_rate is None else opt.sample_rate)
    limits = {
        "sample_rate": (128, 16384),
        "low_frequency_cutoff": (1, opt.sample_rate / 4),
        "nprocesses": (1, 1024),
        "anchor_spacing": (0.01, 10),
        "loss_samples": (0, 100_000),
    }
    check_limits(opt, limits)


def _duration(table: Any, opt: argparse.Namespace) -> int:
    """Return a segment length in which no template's track wraps around."""
    lightest = float(chirp_mass(table["mass1"], table["mass2"]).min())
    longest = chirp_time(np.array(opt.low_frequency_cutoff), lightest)
    needed = max(2.2 * longest, 2 * (opt.psd_inverse_length or 0))
    return int(np.clip(2 ** np.ceil(np.log2(needed)), *_DURATION_LIMITS))


def _psd(opt: argparse.Namespace, bins: int, delta_f: float) -> np.ndarray:
    scale, cutoff = pycbc.DYN_RANGE_FAC, opt.low_frequency_cutoff
    try:
        strain = pycbc.strain.from_cli(opt, scale) if opt.psd_estimation else None
        return pycbc.psd.from_cli(opt, bins, delta_f, cutoff, strain, scale).numpy()
    except (ValueError, RuntimeError, IndexError) as error:
        raise InputError(f"cannot make the PSD: {error}") from None
