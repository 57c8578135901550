"""A candidate's stock rank and ours, and the stock columns that they read."""

import argparse
import logging
from typing import Any

import numpy as np
import pycbc.psd
from pycbc.types import Array
from pycbc.vetoes.chisq import SingleDetPowerChisq
from pycbc.vetoes.sgchisq import SingleDetSGChisq

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.plugin.ranking_names import (
    our_form,
    ranking_keywords,
    stock_form,
    stock_rank,
)
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.tools._command import failing_to
from pycbc_sgchisq.tools._job.inputs import check_chisq_bins
from pycbc_sgchisq.tools._job.matched_filter import MatchedFilter
from pycbc_sgchisq.tools.followup.candidate import Candidate
from pycbc_sgchisq.tools.followup.peak import Peak

logger = logging.getLogger(__name__)

_BINS_UNLESS_GIVEN = "16"


class Ranks:
    """The pair of rankings that ``--sngl-ranking`` names, with their keywords."""

    def __init__(self, opt: argparse.Namespace) -> None:
        name = opt.sngl_ranking
        self.ours = name if name in RANKINGS else our_form(name) or name
        if self.ours not in RANKINGS:
            raise InputError(
                f"--sngl-ranking {name}: expected one of {', '.join(RANKINGS)}"
            )
        self.columns = RANKINGS[self.ours].columns
        if "osg_joint_chisq" in self.columns and not opt.osg_chisq_joint:
            raise InputError(f"--sngl-ranking {name} needs --osg-chisq-joint")
        self.stock = stock_form(self.ours)
        self._keywords = ranking_keywords(" ".join(opt.statistic_keywords).split())

    def of(self, columns: dict[str, float]) -> dict[str, float]:
        """Return both ranks of a trigger with these columns, the stock one first."""
        trigger = {name: np.array([value]) for name, value in columns.items()}
        with failing_to(f"rank by {self.ours}"):
            stock = stock_rank(trigger, self.stock, self._keywords)
            ours = RANKINGS[self.ours].function(trigger, **self._keywords)
        return {self.stock: float(stock[0]), self.ours: float(ours[0])}


def stock_chisqs(
    opt: argparse.Namespace,
    candidate: Candidate,
    matched_filter: MatchedFilter,
    peak: Peak,
) -> dict[str, float]:
    """Return PyCBC's χ² columns: the search's, or else made as it makes them."""
    names = "chisq", "chisq_dof", "sg_chisq"
    # A job with no --chisq-bins stores a dof of 1, which gives no rank.
    if set(names) <= set(candidate.stored) and candidate.stored["chisq_dof"] != 1:
        return {name: float(candidate.stored[name]) for name in names}
    bins, template = opt.chisq_bins, candidate.template
    if str(bins) == "0":
        bins = _BINS_UNLESS_GIVEN
        logger.warning("No --chisq-bins is given, so the ranks use %s", bins)
    else:
        check_chisq_bins(opt, template)

    stilde, norm, at = peak.stilde, peak.norm, np.array([peak.index])
    terms, sums = Array(matched_filter.correlation(stilde)), peak.sums[at]
    with failing_to("compute the stock χ² tests (--chisq-bins, --sgchisq-*)"):
        power = SingleDetPowerChisq(bins, opt.chisq_snr_threshold)
        chisq, dof = power.values(terms, sums, norm, stilde.psd, at, template)
        test = SingleDetSGChisq(
            candidate.bank, bins, opt.sgchisq_snr_threshold, opt.sgchisq_locations
        )
        sg = test.values(stilde, template, stilde.psd, sums, norm, chisq, dof, at)
    values = chisq[0], dof[0] / 2 + 1, 0 if sg is None else sg[0]
    return dict(zip(names, map(float, values), strict=True))


def psd_variation(
    opt: argparse.Namespace, candidate: Candidate, strain: Any, sample: int
) -> float:
    """Return ``psd_var_val`` at that sample of the strain."""
    if "psd_var_val" in candidate.stored:
        return float(candidate.stored["psd_var_val"])
    if opt.psdvar_segment is None:
        raise InputError(
            f"--sngl-ranking {opt.sngl_ranking} needs the job's --psdvar-* options"
        )
    with (
        failing_to("compute the PSD variation (--psdvar-*)"),
        np.errstate(divide="ignore"),
    ):
        series = pycbc.psd.calc_filt_psd_variation(
            strain,
            opt.psdvar_segment,
            opt.psdvar_short_segment,
            opt.psdvar_long_segment,
            opt.psdvar_psd_duration,
            opt.psdvar_psd_stride,
            opt.psd_estimation,
            opt.psdvar_low_freq,
            opt.psdvar_high_freq,
        )
        at = np.array([sample]), opt.gps_start_time, opt.sample_rate
        return float(pycbc.psd.find_trigger_value(series, *at)[0])
