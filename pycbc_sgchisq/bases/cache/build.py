"""From a bank and a PSD to the written cache."""

import argparse
import logging
from collections.abc import Callable
from typing import Any

import numpy as np

from pycbc_sgchisq.bases import flags as basis_flags
from pycbc_sgchisq.bases import region
from pycbc_sgchisq.bases.cache import anchors
from pycbc_sgchisq.bases.cache.fitting import Fitter, fitting_in
from pycbc_sgchisq.bases.cache.format import write_cache
from pycbc_sgchisq.bases.cache.placement import Placement
from pycbc_sgchisq.bases.traits import (
    made_in_time,
    parameters,
    start_frequencies,
    template_traits,
)
from pycbc_sgchisq.core.glitches.paper_grid import chirp_mass, chirp_time
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.banks import open_bank

logger = logging.getLogger(__name__)

#: Of the segment on which anchors are designed, in seconds.
DURATION_LIMITS = (64, 2048)
_HIGH_LOSS = 0.05


def build_cache(
    opt: argparse.Namespace,
    make_psd: Callable[[int], np.ndarray],
    provenance: dict[str, Any],
    progress: Callable[..., Any],
) -> None:
    """Write the cache that the options of ``pycbc_sgchisq_cache`` ask for.

    `make_psd` is given the segment's duration. The cache records `provenance`, with
    the number of templates, their sampled losses and any warnings added.
    """
    settings = basis_flags.settings_from_cli(opt)
    wanted = basis_flags.given(opt, "region") or region.DEFAULT_REGION
    bank = open_bank(opt)
    if opt.use_compressed_waveforms and not bank.has_compressed_waveforms:
        logger.warning("The bank has no compressed waveforms, so they are generated")
        opt.use_compressed_waveforms = False
    table = bank.table
    with basis_flags.blaming("region"):
        rows = np.flatnonzero(region.select(wanted, table))
        if not len(rows):
            raise InputError(f"none of the {len(table)} templates has {wanted}")

    duration, rate = _duration(table[rows], opt), settings.glitches.rate
    psd = make_psd(duration)
    noise = NoiseWeights(psd, 1 / duration, opt.low_frequency_cutoff, rate)
    fitter = Fitter(open_bank(opt, segment_length=duration), noise, settings)
    with fitting_in(opt.nprocesses, fitter) as fit_all:
        placement = Placement(table, rows, opt, fit_all, progress)
        losses = placement.sampled_losses(opt.loss_samples)
    if not placement.anchors:
        raise InputError("no glitch lies in the band and within a template's reach")

    found = {
        "templates": len(rows),
        "losses": losses.round(5).tolist(),
        "warnings": _warnings(placement, losses),
    }
    description = {
        "base_digest": basis_flags.base_settings(opt).digest(),
        "region": wanted,
        "spacing": opt.anchor_spacing,
        "provenance": provenance | found,
    }
    traits = placement.traits[placement.owners]
    stored = placement.anchors, placement.regional, placement.measured
    write_cache(opt.output_file, settings, description, traits, *stored)


def _duration(table: Any, opt: argparse.Namespace) -> int:
    """Return a segment length in which no template's track wraps around."""
    traits = template_traits(table, opt)
    anchors.coordinates(traits)  # Refuses masses and starts that cannot be.
    # A model in the time domain needs room for its part below the cutoff too.
    in_time = made_in_time(table)
    own_starts = start_frequencies(table, opt).clip(1)
    starts = np.where(in_time, own_starts, traits["f_start"])
    longest = chirp_time(starts, chirp_mass(traits["mass1"], traits["mass2"])).max()
    needed = max(2.2 * longest, 2 * (opt.psd_inverse_length or 0))
    least, most = DURATION_LIMITS
    most = max(most, opt.segment_length or 0)
    return int(np.clip(2 ** np.ceil(np.log2(needed)), least, most))


def _warnings(placement: Placement, losses: np.ndarray) -> list[str]:
    found = []
    if placement.blindness:
        place, blindness = min(placement.blindness.items())
        masses = "{:g} + {:g} M☉".format(*parameters(placement.traits)[place])
        found.append(
            f"The test is weak or blind on {len(placement.blindness)} of the templates "
            f"tried: the basis of {masses} {blindness}"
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
