"""From the builder's options to the written cache."""

import argparse
import logging
from pathlib import Path
from typing import Any

import numpy as np
import pycbc.psd

from pycbc_sgchisq import __version__
from pycbc_sgchisq.bases import flags as basis_flags
from pycbc_sgchisq.bases import region
from pycbc_sgchisq.bases.cache import anchors
from pycbc_sgchisq.bases.cache import lookup as cache_lookup
from pycbc_sgchisq.bases.cache.format import write_cache
from pycbc_sgchisq.core.glitches.paper_grid import chirp_mass, chirp_time
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.atomic import check_output
from pycbc_sgchisq.io.banks import open_bank
from pycbc_sgchisq.io.noise_curves import with_clean_curve
from pycbc_sgchisq.tools._command import check_limits
from pycbc_sgchisq.tools._job.strain import STOCK_ERRORS, conditioned_strain
from pycbc_sgchisq.tools.cache import summary
from pycbc_sgchisq.tools.cache.fitting import Fitter, fitting_in
from pycbc_sgchisq.tools.cache.placement import Placement

logger = logging.getLogger(__name__)

_DURATION_LIMITS = (64, 2048)
_HIGH_LOSS = 0.05


def build_cache(opt: argparse.Namespace, arguments: str) -> None:
    """Write ``--output-file``, and print its size and loss."""
    _check_numbers(opt)
    inputs = opt.bank_file, opt.asd_file, opt.psd_file, opt.osg_chisq_family_file
    check_output(opt.output_file, [*inputs, opt.hdf_store, *(opt.frame_files or [])])
    settings = basis_flags.settings_from_cli(opt)
    wanted = basis_flags.given(opt, "region") or region.DEFAULT_REGION
    bank = open_bank(opt)
    opt.use_compressed_waveforms &= bank.has_compressed_waveforms
    table = bank.table
    with basis_flags.blaming("region"):
        rows = np.flatnonzero(region.select(wanted, table))
        if not len(rows):
            raise InputError(f"none of the {len(table)} templates has {wanted}")

    duration = _duration(table[rows], opt)
    psd = _psd(opt, duration)
    noise = NoiseWeights(
        psd, 1 / duration, opt.low_frequency_cutoff, settings.glitches.rate
    )
    fitter = Fitter(open_bank(opt, segment_length=duration), noise, settings)
    with fitting_in(opt.nprocesses, fitter) as fit_all:
        placement = Placement(table, rows, opt, fit_all)
        losses = placement.sampled_losses(opt.loss_samples)
    if not placement.anchors:
        raise InputError("no glitch lies in the band and within a template's reach")

    provenance = {
        "version": __version__,
        "arguments": arguments,
        "templates": len(rows),
        **{name: getattr(opt, name) for name in summary.BANK_OPTIONS},
        "losses": losses.round(5).tolist(),
        "warnings": _warnings(placement, losses),
    }
    description = {
        "base_digest": basis_flags.base_settings(opt).digest(),
        "region": wanted,
        "spacing": opt.anchor_spacing,
        "provenance": provenance,
    }
    traits = placement.traits[placement.owners]
    stored = placement.anchors, placement.shared, placement.measured
    write_cache(opt.output_file, settings, description, traits, *stored)
    megabytes = Path(opt.output_file).stat().st_size / 1e6
    print(f"{len(traits)} anchors for {len(rows)} templates, {megabytes:.1f} MB")
    print(summary.loss_line(losses))
    for warning in provenance["warnings"]:
        logger.warning(warning)


def _check_numbers(opt: argparse.Namespace) -> None:
    check_limits(opt, {"sample_rate": (128, 16384)})
    opt.sample_rate = int(opt.sample_rate or 2048)
    limits = {
        "low_frequency_cutoff": (1, opt.sample_rate / 4),
        "max_template_length": (0.01, np.inf),
        "psd_inverse_length": (0, _DURATION_LIMITS[1] / 2),
        "nprocesses": (1, 1024),
        "anchor_spacing": (0.01, 10),
        "loss_samples": (0, 100_000),
    }
    check_limits(opt, limits)


def _duration(table: Any, opt: argparse.Namespace) -> int:
    """Return a segment length in which no template's track wraps around."""
    traits = cache_lookup.template_traits(table, opt)
    anchors.coordinates(traits)  # Refuses masses and starts that cannot be.
    # A model in the time domain needs room for its part below the cutoff too.
    in_time = cache_lookup.made_in_time(table)
    own_starts = cache_lookup.start_frequencies(table, opt).clip(1)
    starts = np.where(in_time, own_starts, traits["f_start"])
    longest = chirp_time(starts, chirp_mass(traits["mass1"], traits["mass2"])).max()
    needed = max(2.2 * longest, 2 * (opt.psd_inverse_length or 0))
    least, most = _DURATION_LIMITS
    most = max(most, opt.segment_length or 0)
    return int(np.clip(2 ** np.ceil(np.log2(needed)), least, most))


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


def _warnings(placement: Placement, losses: np.ndarray) -> list[str]:
    found = []
    if placement.faults:
        place, fault = min(placement.faults.items())
        masses = "{:g} + {:g} M☉".format(*anchors.parameters(placement.traits)[place])
        found.append(
            f"The test is weak or blind on {len(placement.faults)} of the templates "
            f"tried: the basis of {masses} {fault}"
        )
    if unserved := np.count_nonzero(placement.serving < 0):
        full = len(placement.anchors) == anchors.MAX_ANCHORS
        cause = "the cache is full" if full else "no glitch is within their reach"
        found.append(
            f"{unserved} of the templates have no anchor, since {cause}; jobs will "
            "try to design their bases"
        )
    if len(losses) and np.mean(losses > _HIGH_LOSS) > 0.02:
        found.append(
            f"{np.mean(losses > _HIGH_LOSS):.0%} of the sampled templates lose more "
            f"than {_HIGH_LOSS}; lower --anchor-spacing"
        )
    return found
