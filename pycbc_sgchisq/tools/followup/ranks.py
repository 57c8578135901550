"""A candidate's stock rank and ours, and the stock columns that they read."""

import argparse
import logging
from typing import Any

import numpy as np
import pycbc.psd
from pycbc.events.ranking import get_sngls_ranking_from_trigs
from pycbc.types import Array
from pycbc.vetoes.chisq import SingleDetPowerChisq
from pycbc.vetoes.sgchisq import SingleDetSGChisq

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.plugin.rankings import RANKINGS, penalty_constants
from pycbc_sgchisq.tools._command import failing_to
from pycbc_sgchisq.tools._job.inputs import check_chisq_bins
from pycbc_sgchisq.tools._job.matched_filter import MatchedFilter
from pycbc_sgchisq.tools.followup.candidate import Candidate
from pycbc_sgchisq.tools.followup.peak import Peak

logger = logging.getLogger(__name__)

_BINS_UNLESS_GIVEN = "16"
_KEYWORD_PREFIX = "sngl_ranking_"


class Ranks:
    """The pair of rankings that ``--sngl-ranking`` names, with their keywords."""

    def __init__(self, opt: argparse.Namespace) -> None:
        name = opt.sngl_ranking
        self.ours = name if name in RANKINGS else f"{name}_odds"
        if self.ours not in RANKINGS:
            raise InputError(
                f"--sngl-ranking {name}: expected one of {', '.join(RANKINGS)}"
            )
        self.columns = RANKINGS[self.ours].columns
        if "osg_joint_chisq" in self.columns and not opt.osg_chisq_joint:
            raise InputError(f"--sngl-ranking {name} needs --osg-chisq-joint")
        stock = self.ours.rpartition("_")[0]
        self.stock = stock if f"{stock}_osg" in RANKINGS else "newsnr_sgveto"
        self._keywords = _ranking_keywords(opt.statistic_keywords)
        penalty_constants({k: v for k, v in self._keywords.items() if _is_ours(k)})

    def of(self, columns: dict[str, float]) -> dict[str, float]:
        """Return both ranks of a trigger with these columns, the stock one first."""
        trigger = {name: np.array([value]) for name, value in columns.items()}
        theirs = {k: v for k, v in self._keywords.items() if not _is_ours(k)}
        with failing_to(f"rank by {self.ours}"):
            stock = get_sngls_ranking_from_trigs(trigger, self.stock, **theirs)
            ours = RANKINGS[self.ours].function(trigger, **self._keywords)
        return {self.stock: float(stock[0]), self.ours: float(ours[0])}


def _is_ours(keyword: str) -> bool:
    return keyword.startswith("osg")


def _ranking_keywords(words: list[str]) -> dict[str, float]:
    """Return those for the ranking. The others are the coincident statistic's."""
    keywords = {}
    for word in " ".join(words).split():
        key, colon, value = word.partition(":")
        if not colon or _is_ours(key):
            raise InputError(
                f"--statistic-keywords: expected the form {_KEYWORD_PREFIX}"
                f"osg_glitch_rate:0.01, found {word}"
            )
        if key.startswith(_KEYWORD_PREFIX):
            with failing_to(f"read --statistic-keywords {word}"):
                keywords[key.removeprefix(_KEYWORD_PREFIX)] = float(value)
    return keywords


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
        # Not from_cli: our hook rides on that, and would run our test as well.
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
