"""A candidate's columns and ranks, by the search's own code."""

import argparse
import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.plugin import job_flags
from pycbc_sgchisq.plugin.veto import SingleDetOSGChisq
from pycbc_sgchisq.tools._job.inputs import check_chisq_bins, overwhitened_segments
from pycbc_sgchisq.tools._job.matched_filter import MatchedFilter
from pycbc_sgchisq.tools._job.strain import conditioned_strain
from pycbc_sgchisq.tools._progress import announce
from pycbc_sgchisq.tools.followup.candidate import Candidate
from pycbc_sgchisq.tools.followup.curves import Curves, curves_about, whitened_data
from pycbc_sgchisq.tools.followup.glitch import FittedGlitch, fitted_glitch
from pycbc_sgchisq.tools.followup.peak import Peak, loudest_peak
from pycbc_sgchisq.tools.followup.ranks import Ranks, psd_variation, stock_chisqs


@dataclass(frozen=True, eq=False)
class Measurement:
    """One trigger."""

    time: float
    #: Named as in a trigger file.
    columns: dict[str, float]
    #: The stock rank and ours, by name.
    ranks: dict[str, float]
    #: None if no glitch of the prior lies in the band.
    glitch: FittedGlitch | None
    curves: Curves
    settings_name: str
    #: Why the search would not have computed our columns, if it would not.
    skipped: str | None
    #: Seconds of its segment before the trigger.
    lead: float


class _ExplainingVeto(SingleDetOSGChisq):
    """The search's veto, which also shows what it made the columns from."""

    def columns_at(self, template: Any, peak: Peak) -> dict[str, float]:
        at, stilde = np.array([peak.index]), peak.stilde
        rows = self.columns(stilde, template, stilde.psd, peak.sums[at], peak.norm, at)
        if not rows["osg_chisq_dof"][0]:
            raise InputError(
                "no glitch lies in the band and within the template's reach"
            )
        return {name: float(value) for name, (value,) in rows.items()}

    def explain(self, template: Any, peak: Peak) -> tuple[FittedGlitch | None, Curves]:
        scan, index = self._scan(peak.stilde, peak.stilde.psd), peak.index
        segment, noise = scan.segment, scan.segment.noise
        projector, window = self._for_triggers(template, noise, np.array([index]))
        glitch = None
        if best := scan.best_glitch(index, window):
            data = whitened_data(segment, index)
            glitch = fitted_glitch(best, self.bases.settings, noise, index, data)
        return glitch, curves_about(peak, projector, segment, glitch)


def measure(opt: argparse.Namespace, candidate: Candidate) -> Measurement:
    """Set the job up as pycbc_inspiral does, and evaluate the candidate in it."""
    template, ranks = candidate.template, Ranks(opt)
    if opt.osg_chisq_joint:
        check_chisq_bins(opt, template)
    veto, skipped = _veto(opt, candidate)
    strain = conditioned_strain(opt)
    segments = overwhitened_segments(opt, strain)
    veto.prepare(segments)

    announce("Testing the candidate")
    matched_filter = MatchedFilter(template, opt.low_frequency_cutoff)
    peak = loudest_peak(opt, candidate, matched_filter, segments)
    if peak.snr <= (threshold := job_flags.snr_threshold(opt)):
        skipped = skipped or f"the SNR is not above {threshold:g}"
    sample = peak.stilde.seg_slice.start + peak.index

    columns = {"snr": peak.snr} | veto.columns_at(template, peak)
    columns |= stock_chisqs(opt, candidate, matched_filter, peak)
    if "psd_var_val" in ranks.columns:
        columns["psd_var_val"] = psd_variation(opt, candidate, strain, sample)
    glitch, curves = veto.explain(template, peak)
    return Measurement(
        time=opt.gps_start_time + sample / opt.sample_rate,
        columns=columns,
        ranks=ranks.of(columns),
        glitch=glitch,
        curves=curves,
        settings_name=veto.bases.settings.name,
        skipped=skipped,
        lead=peak.index / opt.sample_rate,
    )


def _veto(
    opt: argparse.Namespace, candidate: Candidate
) -> tuple[_ExplainingVeto, str | None]:
    """Return a veto that tests the candidate, and why the search's would not."""
    always = copy.copy(opt)
    always.osg_chisq_snr_threshold = 0
    veto = _ExplainingVeto.from_cli(always, candidate.bank, opt.chisq_bins)
    if candidate.template.params.template_hash in veto.bases:
        return veto, None
    always.osg_chisq_region = "else"
    everywhere = _ExplainingVeto.from_cli(always, candidate.bank, opt.chisq_bins)
    return everywhere, f"the template is outside the region {veto.bases.region}"
