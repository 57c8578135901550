"""A candidate's columns and ranks, by the search's own code."""

import argparse
import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from pycbc.vetoes.chisq import SingleDetPowerChisq
from scipy import fft

from pycbc_sgchisq.core.evidence.scan import GlitchScan, evidence_window
from pycbc_sgchisq.core.subspace.noise import Noise
from pycbc_sgchisq.core.subspace.projection import Projector
from pycbc_sgchisq.core.subspace.segment import Segment
from pycbc_sgchisq.core.subspace.template import Template
from pycbc_sgchisq.core.subspace.triggers import trigger_values
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.plugin import job_flags
from pycbc_sgchisq.plugin.bank_bases import BankBases
from pycbc_sgchisq.plugin.rankings import EVIDENCE, NOT_COMPUTED
from pycbc_sgchisq.tools._job.inputs import check_chisq_bins, overwhitened_segments
from pycbc_sgchisq.tools._job.strain import conditioned_strain
from pycbc_sgchisq.tools.followup.candidate import Candidate
from pycbc_sgchisq.tools.followup.curves import Curves, curves_about, whitened_data
from pycbc_sgchisq.tools.followup.glitch import FittedGlitch, fitted_glitch
from pycbc_sgchisq.tools.followup.ranks import Ranks, psd_variation, stock_chisqs

_CHISQ_COLUMNS = "osg_chisq", "osg_chisq_dof", "osg_joint_chisq", "osg_joint_chisq_dof"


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


def measure(opt: argparse.Namespace, candidate: Candidate) -> Measurement:
    """Set the job up as pycbc_inspiral does, and evaluate the candidate in it."""
    params, ranks = candidate.template.params, Ranks(opt)
    bases, skipped = _bases(opt, candidate)
    strain = conditioned_strain(opt)
    segments = overwhitened_segments(opt, strain)
    masses = float(params.mass1), float(params.mass2)
    template = Template(candidate.template.numpy(), 1 / opt.segment_length, masses)

    def noise_of(stilde: Any) -> Noise:
        cutoff, rate = opt.low_frequency_cutoff, bases.settings.glitches.rate
        return Noise(stilde.psd.numpy(), template.delta_f, cutoff, rate)

    peaks = [
        _Peak(Segment(stilde.numpy(), noise_of(stilde)), stilde, template, indices)
        for stilde, indices in _searched(opt, segments, candidate)
    ]
    peak = max(peaks, key=lambda peak: peak.snr)
    segment, noise, index = peak.segment, peak.segment.noise, peak.index
    if peak.snr <= (threshold := job_flags.snr_threshold(opt)):
        skipped = skipped or f"the SNR is not above {threshold:g}"

    # As in a search, the first segment's PSD shapes the basis and the window.
    shaping = noise_of(segments[0])
    basis = bases.basis(params.template_hash, template, shaping)
    projector = Projector(basis, template, noise.size)
    columns = {"snr": peak.snr} | _chisqs(opt, candidate, projector, peak)

    scan, window = (
        GlitchScan(bases.settings, segment),
        evidence_window(template, shaping),
    )
    (evidence,) = scan.log_evidence(np.array([index]), window)
    columns[EVIDENCE] = evidence if np.isfinite(evidence) else NOT_COMPUTED
    glitch = None
    if best := scan.best_glitch(index, window):
        data = whitened_data(segment, index)
        glitch = fitted_glitch(best, bases.settings, noise, index, data)

    sample = peak.stilde.seg_slice.start + index
    columns |= stock_chisqs(opt, candidate, peak.stilde, index)
    if "psd_var_val" in ranks.columns:
        columns["psd_var_val"] = psd_variation(opt, candidate, strain, sample)
    return Measurement(
        time=opt.gps_start_time + sample / opt.sample_rate,
        columns=columns,
        ranks=ranks.of(columns),
        glitch=glitch,
        curves=curves_about(index, projector, segment, peak.sums, glitch),
        settings_name=bases.settings.name,
        skipped=skipped,
    )


def _chisqs(
    opt: argparse.Namespace, candidate: Candidate, projector: Projector, peak: "_Peak"
) -> dict[str, float]:
    edges = None
    if opt.osg_chisq_joint:
        check_chisq_bins(opt, candidate.template)
        bins = SingleDetPowerChisq(opt.chisq_bins).cached_chisq_bins
        edges = np.asarray(bins(candidate.template, peak.stilde.psd))
    at = np.array([peak.index])
    values = trigger_values(projector, peak.segment, at, peak.sums[at], edges)[:, 0]
    if not values[1]:
        raise InputError("no glitch lies in the band and within the template's reach")
    return dict(zip(_CHISQ_COLUMNS, values, strict=False))


def _bases(
    opt: argparse.Namespace, candidate: Candidate
) -> tuple[BankBases, str | None]:
    bases, skipped = BankBases(opt, candidate.table), None
    if candidate.template.params.template_hash not in bases:
        skipped = f"the template is outside the region {bases.region}"
        everywhere = copy.copy(opt)
        everywhere.osg_chisq_region = "else"
        bases = BankBases(everywhere, candidate.table)
    bases.warn_of_uncovered()
    return bases, skipped


def _searched(
    opt: argparse.Namespace, segments: list[Any], candidate: Candidate
) -> list[tuple[Any, np.ndarray]]:
    """Return the segments that analyse part of the window, and their samples in it."""
    centre = round((candidate.time - opt.gps_start_time) * opt.sample_rate)
    half = int(candidate.window * opt.sample_rate)
    found = []
    for stilde in segments:
        local, analysed = centre - stilde.seg_slice.start, stilde.analyze
        first, stop = (
            max(local - half, analysed.start),
            min(local + half + 1, analysed.stop),
        )
        if first < stop:
            found.append((stilde, np.arange(first, stop, dtype=int)))
    if not found:
        raise InputError(
            f"GPS {candidate.time} is in no segment that these options analyse; see "
            "the segment pads and --trig-start-time and --trig-end-time"
        )
    return found


class _Peak:
    """The matched filter of one segment, and its loudest sample among `indices`."""

    def __init__(
        self, segment: Segment, stilde: Any, template: Template, indices: np.ndarray
    ) -> None:
        self.segment, self.stilde, noise = segment, stilde, segment.noise
        sigma = np.sqrt(template.norm_squared(noise))
        if not 0 < sigma < np.inf:
            raise InputError("the template has no power above --low-frequency-cutoff")
        product = template.spectrum.conj() * segment.spectrum(len(template.spectrum))
        #: Not normalised, as `trigger_values` takes them.
        self.sums = fft.ifft(product.astype(complex), noise.samples, norm="forward")
        self.sums /= segment.unit
        self.index = int(indices[abs(self.sums[indices]).argmax()])
        self.snr = float(abs(self.sums[self.index]) * segment.unit / sigma)
        if not np.isfinite(self.snr):
            raise InputError("the strain holds NaN or infinity")
