"""The ranking that is asked for, and the stock columns that it reads."""

import argparse
import logging
from typing import Any

import numpy as np
from pycbc.vetoes.chisq import SingleDetPowerChisq
from pycbc.vetoes.sgchisq import SingleDetSGChisq

from pycbc_sgchisq.api.candidate.peak import Peak
from pycbc_sgchisq.api.candidate.template import Candidate
from pycbc_sgchisq.errors import InputError, failing_to, require_within
from pycbc_sgchisq.plugin.columns import COLUMNS, written_columns
from pycbc_sgchisq.plugin.ranking_names import our_form
from pycbc_sgchisq.plugin.rankings import RANKINGS

logger = logging.getLogger(__name__)

BINS_UNLESS_GIVEN = "16"
STOCK_CHISQS = ("chisq", "chisq_dof", "sg_chisq")


def our_ranking(name: str, argument: str) -> str:
    """Return the ranking of ours that `name` is, or the one that starts from it."""
    ours = name if name in RANKINGS else our_form(name)
    if ours is None:
        raise InputError(f"{argument} {name}: expected one of {', '.join(RANKINGS)}")
    return ours


def needs_joint_chisq(ranking: str) -> bool:
    """Return whether a ranking reads a column of ``--osg-chisq-joint``."""
    joint = COLUMNS.keys() - written_columns(joint=False).keys()
    return not joint.isdisjoint(RANKINGS[ranking].columns)


def check_chisq_bins(opt: argparse.Namespace, template: Any) -> None:
    """Refuse a ``--chisq-bins`` that gives no usable number for this template."""
    with failing_to(f"evaluate --chisq-bins {opt.chisq_bins}"):
        count = int(SingleDetPowerChisq.parse_option(template, opt.chisq_bins))
    require_within("--chisq-bins", count, 1, len(template))


def stock_chisqs(
    opt: argparse.Namespace, candidate: Candidate, peak: Peak
) -> dict[str, float]:
    """Return PyCBC's χ² columns: the search's, or else made as it makes them."""
    stored, bins, template = candidate.stored, opt.chisq_bins, candidate.template
    # A job with no --chisq-bins stores a dof of 1, which gives no rank.
    if set(STOCK_CHISQS) <= set(stored) and stored["chisq_dof"] != 1:
        return {name: float(stored[name]) for name in STOCK_CHISQS}
    if str(bins) == "0":
        bins = BINS_UNLESS_GIVEN
        logger.warning("No --chisq-bins is given, so the ranks use %s", bins)
    else:
        check_chisq_bins(opt, template)

    stilde, norm, at = peak.stilde, peak.norm, np.array([peak.index])
    terms, sums = peak.correlation, peak.sums[at]
    with failing_to("compute the stock χ² tests (--chisq-bins, --sgchisq-*)"):
        power = SingleDetPowerChisq(bins, opt.chisq_snr_threshold)
        chisq, dof = power.values(terms, sums, norm, stilde.psd, at, template)
        test = SingleDetSGChisq(
            candidate.bank, bins, opt.sgchisq_snr_threshold, opt.sgchisq_locations
        )
        sg = test.values(stilde, template, stilde.psd, sums, norm, chisq, dof, at)
    if dof[0] == 0:
        raise InputError(f"--chisq-bins {bins} gives one bin, and a rank needs two")
    values = chisq[0], dof[0] / 2 + 1, 0 if sg is None else sg[0]
    return dict(zip(STOCK_CHISQS, map(float, values), strict=True))
