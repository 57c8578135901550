"""A candidate's χ², by the search's own code, and the series that explain it."""

import argparse
import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from pycbc.vetoes.chisq import SingleDetPowerChisq
from scipy import fft

from pycbc_sgchisq.core.subspace.fourier_sums import phasors
from pycbc_sgchisq.core.subspace.noise import Noise
from pycbc_sgchisq.core.subspace.projection import Projector
from pycbc_sgchisq.core.subspace.segment import Segment
from pycbc_sgchisq.core.subspace.series import orthonormal_spectra
from pycbc_sgchisq.core.subspace.template import Template
from pycbc_sgchisq.core.subspace.triggers import trigger_values
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.plugin import job_flags
from pycbc_sgchisq.plugin.bank_bases import BankBases
from pycbc_sgchisq.tools._job.inputs import overwhitened_segments
from pycbc_sgchisq.tools._job.strain import conditioned_strain
from pycbc_sgchisq.tools.followup.candidate import Candidate

# The track is drawn between the frequencies that hold these shares of the SNR².
_TRACKED_SHARES = (0.002, 0.995)
# The figure starts where the template has this share, within these many seconds.
_SHOWN_FROM_SHARE = 0.03
_LEAD_LIMITS = (0.25, 4.0)
_MOST_POINTS = 2000


@dataclass(frozen=True, eq=False)
class Measurement:
    """One trigger. Times other than `time` are in seconds after it."""

    time: float
    snr: float
    #: χ² and dof, then the joint χ² and its dof if they were asked for.
    values: np.ndarray
    settings_name: str
    #: Why the search would have left its columns 0, if it would.
    skipped: str | None
    sample_rate: float
    #: Whitened spectra with the trigger at t = 0; the sum of |·|² is an SNR².
    data: np.ndarray
    best_fit: np.ndarray
    glitch_part: np.ndarray
    band: tuple[float, float]
    track: tuple[np.ndarray, np.ndarray]
    times: np.ndarray
    snrs: np.ndarray
    reduced_chisqs: np.ndarray


def measure(opt: argparse.Namespace, candidate: Candidate) -> Measurement:
    """Set the job up as pycbc_inspiral does, and evaluate the candidate in it."""
    params = candidate.template.params
    bases, skipped = _bases(opt, candidate)
    segments = _segments(opt)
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
    # As in a search, the first segment's PSD shapes the basis for all of them.
    basis = bases.basis(params.template_hash, template, noise_of(segments[0]))
    projector = Projector(basis, template, noise.size)
    edges = None
    if opt.osg_chisq_joint:
        bins = SingleDetPowerChisq(opt.chisq_bins).cached_chisq_bins
        edges = np.asarray(bins(candidate.template, peak.stilde.psd))
    at = np.array([index])
    values = trigger_values(projector, segment, at, peak.sums[at], edges)[:, 0]
    if not values[1]:
        raise InputError("no glitch lies in the band and within the template's reach")
    if peak.snr <= (threshold := job_flags.snr_threshold(opt)):
        skipped = skipped or f"the SNR is not above {threshold:g}"

    shown = _shown_indices(template, noise, index)
    chisqs, dofs = trigger_values(projector, segment, shown, peak.sums[shown])
    low, high = template.quantiles(noise, _TRACKED_SHARES)
    frequencies = np.geomspace(low, high, 200)
    data, best_fit, glitch_part = _decomposed(projector, segment, index)
    rate = noise.samples / noise.duration
    return Measurement(
        time=opt.gps_start_time + (peak.stilde.seg_slice.start + index) / rate,
        snr=peak.snr,
        values=values,
        settings_name=bases.settings.name,
        skipped=skipped,
        sample_rate=rate,
        data=data,
        best_fit=best_fit,
        glitch_part=glitch_part,
        band=(noise.f_low, min(noise.rate, rate / 2)),
        track=(template.track(frequencies)[0], frequencies),
        times=(shown - index) / rate,
        snrs=abs(peak.sums[shown]) * peak.norm,
        reduced_chisqs=chisqs / np.where(dofs > 0, dofs, np.nan),
    )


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


def _segments(opt: argparse.Namespace) -> list[Any]:
    strain = conditioned_strain(opt)
    try:
        return overwhitened_segments(opt, strain)
    except (ValueError, RuntimeError, IndexError) as error:
        raise InputError(f"cannot make the segments and their PSDs: {error}") from None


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
        self.norm = segment.unit / sigma
        self.index = int(indices[abs(self.sums[indices]).argmax()])
        self.snr = float(abs(self.sums[self.index]) * self.norm)
        if not np.isfinite(self.snr):
            raise InputError("the strain holds NaN or infinity")


def _shown_indices(template: Template, noise: Noise, index: int) -> np.ndarray:
    (start,), _ = template.track(template.quantiles(noise, (_SHOWN_FROM_SHARE,)))
    lead = int(np.clip(-1.2 * start, *_LEAD_LIMITS) * noise.samples / noise.duration)
    step = lead // _MOST_POINTS + 1
    indices = index + step * np.arange(-lead // step, lead // 2 // step + 1)
    return indices[(indices >= 0) & (indices < noise.samples)]


def _decomposed(
    projector: Projector, segment: Segment, index: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the whitened data, and its parts along the template and the subspace."""
    noise, template = segment.noise, projector.template
    bins = len(template.spectrum)
    root = np.sqrt(noise.weights[:bins].astype(float))
    data = segment.spectrum(bins) * phasors(np.arange(bins) * index / noise.samples)
    data = data / np.where(root > 0, root, np.inf)
    unit = template.spectrum * root / np.sqrt(template.norm_squared(noise))

    # Cut at the segment's ends, as `trigger_values` does.
    position = int(segment.positions(np.array([index]))[0][0])
    basis = projector.basis.cropped(-position, noise.size - position)
    glitch_part = np.zeros(bins, dtype=complex)
    for vector in orthonormal_spectra(Projector(basis, template, noise.size), noise):
        component = np.vdot(vector * root, data)
        glitch_part += (component if basis.phases == 2 else component.real) * vector
    return data, np.vdot(unit, data) * unit, glitch_part * root
