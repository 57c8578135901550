"""A candidate's columns and ranks, by the search's own code."""

import argparse
import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pycbc_sgchisq.api.candidate.curves import Curves, curves_about, whitened_data
from pycbc_sgchisq.api.candidate.glitch import Blip, Burst, blip_about, burst_about
from pycbc_sgchisq.api.candidate.peak import Peak
from pycbc_sgchisq.api.candidate.ranks import check_chisq_bins, stock_chisqs
from pycbc_sgchisq.api.candidate.template import Candidate
from pycbc_sgchisq.core.threads import one_blas_thread
from pycbc_sgchisq.errors import InputError, failing_to
from pycbc_sgchisq.plugin import job_flags
from pycbc_sgchisq.plugin.columns import COLUMNS
from pycbc_sgchisq.plugin.reasons import Reason, reason_for
from pycbc_sgchisq.plugin.veto import SingleDetOSGChisq


@dataclass(frozen=True, eq=False)
class Measurement:
    """One trigger."""

    candidate: Candidate
    time: float
    #: Named as in a trigger file. Ours are computed even if the search skips them.
    columns: dict[str, float]
    #: The same, with the blanks that the search writes.
    as_searched: dict[str, float]
    ranking: str
    #: For the rank that the search gives.
    reason: Reason
    #: If the search skips the trigger: the rank that it would have with `columns`.
    rank_if_tested: float | None
    #: The best of each kind, however faint. None if no such glitch lies in the band.
    blip: Blip | None
    burst: Burst | None
    #: The one that the ranking weighs against a merger, or else the blip.
    glitch: Blip | Burst | None
    #: Whether that glitch competes with a merger.
    competes: bool
    curves: Curves
    settings_name: str
    #: Seconds of its segment before the trigger.
    lead: float


class _ExplainingVeto(SingleDetOSGChisq):
    """The search's veto, which also shows what it made the columns from."""

    def columns_at(self, template: Any, peak: Peak) -> dict[str, float]:
        at, stilde = np.array([peak.index]), peak.stilde
        sums = peak.sums[at]
        rows = self.values(
            stilde, template, stilde.psd, sums, peak.norm, None, None, at
        )
        return {name: value.item() for name, (value,) in (rows or {}).items()}

    def glitches(self, template: Any, peak: Peak) -> tuple[Blip | None, Burst | None]:
        scan, index = self._scan(peak.stilde, peak.stilde.psd), peak.index
        segment, noise = scan.segment, scan.segment.noise
        _, window = self._for_triggers(template, noise, np.array([index]))
        blip = burst = None
        if best := scan.best_glitch(index, window):
            data = whitened_data(segment, index)
            blip = blip_about(index, best, self.bases.settings, noise, data)
        if rival := scan.best_burst(index, window):
            burst = burst_about(index, rival)
        return blip, burst

    def curves(self, template: Any, peak: Peak, glitch: Blip | Burst | None) -> Curves:
        segment = self._scan(peak.stilde, peak.stilde.psd).segment
        at = np.array([peak.index])
        projector, _ = self._for_triggers(template, segment.noise, at)
        return curves_about(peak, projector, segment, glitch)


class Examiner:
    """A job's tests and a search's ranking, set up for one candidate.

    Bad options are refused here, before any strain is read.
    """

    def __init__(
        self,
        opt: argparse.Namespace,
        candidate: Candidate,
        ranking: str,
        keywords: Mapping[str, float],
    ) -> None:
        self._opt, self._candidate = copy.copy(opt), candidate
        self._ranking, self._keywords = ranking, keywords
        self._opt.osg_chisq = True
        job_flags.snr_threshold(opt)
        if opt.osg_chisq_joint:
            check_chisq_bins(opt, candidate.template)
        self._veto = _ExplainingVeto.from_cli(self._opt, candidate.bank, opt.chisq_bins)

    def measure(
        self, segments: Sequence[Any], peak: Peak, known: Mapping[str, float]
    ) -> Measurement:
        """Test the trigger at `peak`. `known` holds any further stock columns."""
        candidate, veto = self._candidate, self._veto
        stock = {"snr": peak.snr} | stock_chisqs(self._opt, candidate, peak) | {**known}
        veto.prepare(segments)
        ours = searched = veto.columns_at(candidate.template, peak)
        settings: Mapping[str, Any] = veto.attributes
        if not ours["osg_chisq_dof"]:
            veto = self._testing_everything(segments)
            ours = veto.columns_at(candidate.template, peak)
        if not ours["osg_chisq_dof"]:
            raise InputError(
                "no glitch lies in the band and within the template's reach"
            )
        if candidate.stored.get("osg_chisq_dof") == 0:
            searched = {n: candidate.stored.get(n, COLUMNS[n].blank) for n in ours}
            settings = candidate.stored_settings

        with failing_to(f"rank by {self._ranking}"):
            asked = self._ranking, self._keywords
            reason = reason_for(stock | searched, *asked, settings)
            if_tested = reason_for(stock | ours, *asked)
        competes = if_tested.rival != "none"
        with one_blas_thread():
            blip, burst = veto.glitches(candidate.template, peak)
            glitch = burst if competes and if_tested.kind == "burst" else blip
            curves = veto.curves(candidate.template, peak, glitch)
        return Measurement(
            candidate=candidate,
            time=peak.time,
            columns={"snr": peak.snr} | ours | stock,
            as_searched=stock | searched,
            ranking=self._ranking,
            reason=reason,
            rank_if_tested=None if searched is ours else if_tested.rank,
            blip=blip,
            burst=burst,
            glitch=glitch,
            competes=competes and glitch is not None,
            curves=curves,
            settings_name=veto.bases.settings.name,
            lead=peak.index / curves.sample_rate,
        )

    def _testing_everything(self, segments: Sequence[Any]) -> _ExplainingVeto:
        opt = copy.copy(self._opt)
        opt.osg_chisq_snr_threshold, opt.osg_chisq_region = 0, "else"
        veto = _ExplainingVeto.from_cli(opt, self._candidate.bank, opt.chisq_bins)
        veto.prepare(segments)
        return veto
