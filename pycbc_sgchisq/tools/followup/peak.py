"""The loudest sample of the matched filter within a candidate's window."""

import argparse
from dataclasses import dataclass
from typing import Any

import numpy as np

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.tools._job.matched_filter import MatchedFilter
from pycbc_sgchisq.tools.followup.candidate import Candidate


@dataclass(frozen=True, eq=False)
class Peak:
    """One sample of one segment."""

    #: The overwhitened segment.
    stilde: Any
    index: int
    #: The matched filter at every sample, and the factor that makes SNRs of it.
    sums: np.ndarray
    norm: float

    @property
    def snr(self) -> float:
        """The SNR at that sample."""
        return float(abs(self.sums[self.index]) * self.norm)


def loudest_peak(
    opt: argparse.Namespace,
    candidate: Candidate,
    matched_filter: MatchedFilter,
    segments: list[Any],
) -> Peak:
    """Search every segment that analyses a part of the window."""
    centre = round((candidate.time - opt.gps_start_time) * opt.sample_rate)
    half = int(candidate.window * opt.sample_rate)
    peaks = []
    for stilde in segments:
        local = centre - stilde.seg_slice.start
        first = int(max(local - half, stilde.analyze.start))
        stop = int(min(local + half + 1, stilde.analyze.stop))
        if first < stop:
            norm, sums = matched_filter.norm(stilde), matched_filter.sums(stilde)
            index = first + int(abs(sums[first:stop]).argmax())
            peaks.append(Peak(stilde, index, sums, norm))
    if not peaks:
        raise InputError(
            f"GPS {candidate.time} is in no segment that these options analyse; see "
            "the segment pads and --trig-start-time and --trig-end-time"
        )
    if not all(0 < peak.snr < np.inf for peak in peaks):
        raise InputError("the SNR is 0 or not finite: the strain or the PSD is 0 there")
    return max(peaks, key=lambda peak: peak.snr)
