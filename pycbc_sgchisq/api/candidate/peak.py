"""The loudest sample of the matched filter within a candidate's window."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pycbc.filter import matched_filter_core

from pycbc_sgchisq.api.candidate.template import Candidate
from pycbc_sgchisq.errors import InputError, failing_to


@dataclass(frozen=True, eq=False)
class Peak:
    """One sample of one segment."""

    #: The overwhitened segment.
    stilde: Any
    index: int
    #: On the data's clock.
    time: float
    #: The matched filter at every sample, and the factor that makes SNRs of it.
    sums: np.ndarray
    norm: float
    #: The terms of those sums, as the power χ² takes them.
    correlation: Any

    @property
    def snr(self) -> float:
        """The SNR at that sample."""
        return float(abs(self.sums[self.index]) * self.norm)


def loudest_peak(
    candidate: Candidate, segments: Iterable[Any], start_time: float, f_low: float
) -> Peak:
    """Search every segment that analyses a part of the window.

    The segments are a job's, whose strain starts at `start_time`.
    """
    peaks = []
    for stilde in segments:
        rate = round(2 * (len(stilde) - 1) * stilde.delta_f)
        offset, half = stilde.seg_slice.start, int(candidate.window * rate)
        centre = round((candidate.time - start_time) * rate) - offset
        first = int(max(centre - half, stilde.analyze.start))
        stop = int(min(centre + half + 1, stilde.analyze.stop))
        if first < stop:
            sigmasq = template_sigmasq(candidate.template, stilde.psd)
            series, terms, norm = matched_filter_core(
                candidate.template, stilde, None, f_low, h_norm=sigmasq
            )
            sums = series.numpy()
            index = first + int(abs(sums[first:stop]).argmax())
            time = start_time + (offset + index) / rate
            peaks.append(Peak(stilde, index, time, sums, norm, terms))
    if not peaks:
        raise InputError(
            f"GPS {candidate.time} is in no segment that these options analyse; see "
            "the segment pads and --trig-start-time and --trig-end-time"
        )
    if not all(0 < peak.snr < np.inf for peak in peaks):
        raise InputError("the SNR is 0 or not finite: the strain or the PSD is 0 there")
    return max(peaks, key=lambda peak: peak.snr)


def template_sigmasq(template: Any, psd: Any) -> float:
    """Return the squared norm of a FilterBank's template, as a job computes it."""
    # PyCBC divides by the whole PSD, which is 0 out of its band.
    with failing_to("normalise a template"), np.errstate(divide="ignore"):
        sigmasq = float(template.sigmasq(psd))
    if not 0 < sigmasq < np.inf:
        raise InputError(
            "a template has no power above --low-frequency-cutoff, or the PSD is 0 in "
            "its band"
        )
    return sigmasq
