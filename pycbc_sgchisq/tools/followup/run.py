"""Set a job up as pycbc_inspiral does, and report on one candidate in it."""

import argparse
import logging
import sys
from typing import Any

import numpy as np
import pycbc.psd

from pycbc_sgchisq.api.candidate import figure, report
from pycbc_sgchisq.api.candidate.measurement import Examiner, Measurement
from pycbc_sgchisq.api.candidate.peak import Peak, loudest_peak
from pycbc_sgchisq.api.candidate.ranks import needs_joint_chisq, our_ranking
from pycbc_sgchisq.api.scales import check_scales
from pycbc_sgchisq.errors import InputError, failing_to
from pycbc_sgchisq.io.figures import save_figure
from pycbc_sgchisq.plugin.ranking_names import our_form
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.plugin.reasons import reason_for
from pycbc_sgchisq.plugin.statistic_keywords import obeyed_keywords
from pycbc_sgchisq.tools._command import flag_of
from pycbc_sgchisq.tools._job.inputs import overwhitened_segments
from pycbc_sgchisq.tools._job.strain import conditioned_strain
from pycbc_sgchisq.tools._progress import announce
from pycbc_sgchisq.tools.followup.candidate import from_parameters, from_trigger_file

logger = logging.getLogger(__name__)

# In the order in which PyCBC's calc_filt_psd_variation takes them.
_VARIATION_OPTIONS = (
    *("psdvar_segment", "psdvar_short_segment", "psdvar_long_segment"),
    *("psdvar_psd_duration", "psdvar_psd_stride", "psd_estimation"),
    *("psdvar_low_freq", "psdvar_high_freq"),
)


def follow_up(opt: argparse.Namespace) -> None:
    """Print the candidate's numbers and the reason for its rank, and draw it."""
    found, warnings = measure(opt)
    lines = report.lines(found)
    for name in _also_printed(opt):
        reason = reason_for(found.as_searched, name, _keywords(opt, found.ranking))
        lines.append(f"{name} = {reason.rank:.6g}")
    print(*lines, sep="\n", flush=True)
    print(*report.account(found), sep="\n", file=sys.stderr)
    for warning in warnings:
        logger.warning(warning)
    title = report.title(found, opt.channel_name[:2])
    drawn = figure.draw(found, title, warnings)
    save_figure(drawn, opt.output_file, title, report.caption(found, warnings))


def measure(opt: argparse.Namespace) -> tuple[Measurement, list[str]]:
    """Return the candidate's numbers, and any reasons to doubt them."""
    candidate = from_trigger_file(opt) if opt.trigger_file else from_parameters(opt)
    if not opt.gps_start_time <= candidate.time <= opt.gps_end_time:
        raise InputError(
            f"GPS {candidate.time} is outside the data, {opt.gps_start_time} to "
            f"{opt.gps_end_time}: give the options of a job that covers it"
        )
    ranking = our_ranking(opt.sngl_ranking, "--sngl-ranking")
    if needs_joint_chisq(ranking) and not opt.osg_chisq_joint:
        raise InputError(f"--sngl-ranking {ranking} needs --osg-chisq-joint")
    varies = "psd_var_val" in RANKINGS[ranking].columns
    stored_variation = candidate.stored.get("psd_var_val")
    absent = [name for name in _VARIATION_OPTIONS if getattr(opt, name) is None]
    if varies and stored_variation is None and absent:
        raise InputError(
            f"--sngl-ranking {opt.sngl_ranking} needs the job's --psdvar-* options and "
            f"--psd-estimation; {flag_of(absent[0])} is missing"
        )
    examiner = Examiner(opt, candidate, ranking, _keywords(opt, ranking))

    strain = conditioned_strain(opt)
    segments = overwhitened_segments(opt, strain)
    announce("Testing the candidate")
    f_low = opt.low_frequency_cutoff
    peak = loudest_peak(candidate, segments, opt.gps_start_time, f_low)
    warnings = [] if opt.psd_estimation else _check_given_psd(peak.stilde, f_low)
    known = {}
    if varies:
        known["psd_var_val"] = float(stored_variation or _variation(opt, strain, peak))
    found = examiner.measure(segments, peak, known)
    return found, report.warnings(found) + warnings


def _also_printed(opt: argparse.Namespace) -> list[str]:
    """A stock name once stood for its ``_odds`` form, so scripts look for that line."""
    name = our_form(opt.sngl_ranking, "odds")
    return [name] if name and opt.sngl_ranking not in RANKINGS else []


def _keywords(opt: argparse.Namespace, ranking: str) -> dict[str, float]:
    words = " ".join(opt.statistic_keywords).split()
    return obeyed_keywords(words, ranking, *_also_printed(opt))


def _check_given_psd(stilde: Any, f_low: float) -> list[str]:
    psd = stilde.psd.numpy().astype(float)
    with np.errstate(invalid="ignore"):  # Out of its band a PSD is 0 or infinite.
        spectrum = stilde.numpy() * psd
    try:
        return check_scales(spectrum, psd, stilde.delta_f, f_low)
    except InputError as error:
        cause = str(error).partition(":")[0]
        raise InputError(
            f"{cause}: give this strain's own PSD, or --psd-estimation"
        ) from None


def _variation(opt: argparse.Namespace, strain: Any, peak: Peak) -> float:
    """Return ``psd_var_val`` at the peak."""
    sample = np.array([peak.stilde.seg_slice.start + peak.index])
    with (
        failing_to("compute the PSD variation (--psdvar-*)"),
        np.errstate(divide="ignore"),
    ):
        options = (getattr(opt, name) for name in _VARIATION_OPTIONS)
        series = pycbc.psd.calc_filt_psd_variation(strain, *options)
        clock = opt.gps_start_time, opt.sample_rate
        return pycbc.psd.find_trigger_value(series, sample, *clock)[0]
