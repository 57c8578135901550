"""Fit every glitch, report how well the result generalises, and write it."""

import argparse
import logging
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pycbc_sgchisq import __version__
from pycbc_sgchisq.core.glitches.learned import learned_ini
from pycbc_sgchisq.core.glitches.settings import parse_settings
from pycbc_sgchisq.core.threads import one_blas_thread
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.atomic import atomic_output
from pycbc_sgchisq.tools.learn import recordings
from pycbc_sgchisq.tools.learn.pursuit import WAVELET_SNR, fit_wavelets
from pycbc_sgchisq.tools.learn.shape_prior import REFERENCE_SNR, ShapePrior
from pycbc_sgchisq.tools.learn.validation import Capture, cross_validate, folds_of

logger = logging.getLogger(__name__)

# Too few: under this many glitches, or this much less power held out than learned from.
_ENOUGH_GLITCHES = 20
_LARGEST_GAP = 0.15


class _Fits(NamedTuple):
    glitches: list[np.ndarray]
    frequencies: np.ndarray
    #: The median over the glitches.
    whitening: np.ndarray


def learn_family(opt: argparse.Namespace, arguments: str) -> None:
    """Write ``--output-file`` and print the report."""
    with one_blas_thread():
        fits, report = _fit_all(opt)
        count, prior = len(fits.glitches), ShapePrior(*fits)
        captures = cross_validate(*fits) if count > 1 and not opt.prior_only else []
        report += _table(captures)
        if count > 1:
            gain = prior.held_out_gain(folds_of(count))
            report.append(
                f"Evidence: ln B of held-out glitches at SNR {REFERENCE_SNR} is "
                f"{gain:+.1f} from preset search's"
            )
    warnings = [*_band_warnings(fits), *_count_warnings(count, captures)]
    origin = f"pycbc-sgchisq {__version__}: pycbc_sgchisq_learn {arguments}"
    sections = prior.sections(np.arange(count), opt.prior_only)
    text = learned_ini(fits.glitches, [origin, *report, *warnings], sections)
    parse_settings(text, "the learned family")  # Fail here, and not in a job.
    with atomic_output(opt.output_file) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace")
    print("\n".join(report))
    for warning in warnings:
        logger.warning(warning)


def _fit_all(opt: argparse.Namespace) -> tuple[_Fits, list[str]]:
    """Return the fits, and the lines that account for every glitch."""
    left_out: Counter = Counter()
    read = recordings.from_strain if opt.glitch_times else recordings.from_snippets
    glitches, whitenings = [], []
    for recording in read(opt, left_out):
        wavelets = fit_wavelets(recording)
        if wavelets is None:
            left_out[f"with no wavelet above SNR {WAVELET_SNR} in the band"] += 1
            continue
        glitches.append(wavelets)
        whitenings.append(recording.whitening)
        logger.info("Glitch %d has %d wavelets", len(glitches), len(wavelets))
    omissions = [f"Left out: {n} {why}" for why, n in left_out.items() if n]
    if not glitches:
        raise InputError(". ".join(["no glitch to learn from", *omissions]))
    fits = _Fits(glitches, recording.frequencies, np.median(whitenings, axis=0))
    return fits, [f"Glitches learned: {len(glitches)}", *omissions]


def _table(captures: Sequence[Capture]) -> list[str]:
    return [
        f"Total mass {row.total_mass:3}: {row.held_out:.0%} of held-out power captured "
        f"({row.learned_from:.0%} of its own, {row.dof} dof); preset search "
        f"{row.preset:.0%} ({row.preset_dof} dof)"
        for row in captures
    ]


def _band_warnings(fits: _Fits) -> list[str]:
    usable = fits.frequencies[fits.whitening > 0]
    if len(usable) == len(fits.frequencies):
        return []
    return [
        f"A filter has emptied part of the band: glitches were fitted from "
        f"{usable[0]:.0f} to {usable[-1]:.0f} Hz, where there is noise"
    ]


def _count_warnings(count: int, captures: Sequence[Capture]) -> list[str]:
    gap = np.mean([row.learned_from - row.held_out for row in captures] or [0])
    if count < _ENOUGH_GLITCHES:
        cause = f"{count} is under {_ENOUGH_GLITCHES}"
    elif gap > _LARGEST_GAP:
        cause = f"the family captures {100 * gap:.0f} points less of those held out"
    else:
        return []
    return [f"Too few glitches: {cause}. Add more, or mix this family with a preset's"]
