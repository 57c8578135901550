"""All the evidence at a template's triggers, from scans that templates share."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pycbc_sgchisq.core.evidence import LEAST_RIVAL_EVIDENCE
from pycbc_sgchisq.core.evidence.bursts import BurstScan
from pycbc_sgchisq.core.evidence.mergers import MergerScan
from pycbc_sgchisq.core.evidence.rival import Rival, fitted_burst, fitted_shape
from pycbc_sgchisq.core.evidence.scan import BestGlitch, GlitchScan, Window, span_of
from pycbc_sgchisq.core.fast.fourier_sums import Zoom
from pycbc_sgchisq.core.glitches.settings import Settings
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.core.subspace.segment import Segment
from pycbc_sgchisq.core.subspace.template import Template


class Evidence(NamedTuple):
    """One value for each trigger, or NaN."""

    #: ln B and ln X. They are NaN where the data are not finite, or the band is empty.
    blip: np.ndarray
    burst: np.ndarray
    #: The template's SNR once the best blip, or burst, is subtracted, if it competes.
    snr_without_blip: np.ndarray
    snr_without_burst: np.ndarray
    #: Their mean frequencies, in Hz.
    blip_frequency: np.ndarray
    burst_frequency: np.ndarray
    #: ln S, if either competes.
    merger: np.ndarray


class SegmentEvidence:
    """What one segment's data say of blips, bursts and mergers."""

    def __init__(self, settings: Settings, segment: Segment) -> None:
        self.segment, self._settings = segment, settings
        self._fitted_blips: dict[int, Rival] = {}
        self._fitted_bursts: dict[int, Rival] = {}

    # Each is made on first use. Live scans only one of its segments, and S is rare.
    @cached_property
    def _blips(self) -> GlitchScan:
        return GlitchScan(self._settings, self.segment)

    @cached_property
    def _bursts(self) -> BurstScan:
        return BurstScan(self.segment)

    @cached_property
    def _mergers(self) -> MergerScan:
        return MergerScan(self.segment)

    def at_triggers(
        self,
        template: Template,
        noise: NoiseWeights,
        indices: np.ndarray,
        snrs: np.ndarray,
        window: Window,
    ) -> Evidence:
        """Return the evidence for triggers of these complex SNRs, at these samples.

        `noise` is on the template's own frequencies, which may not be the segment's.
        """
        found = Evidence(*np.full((len(Evidence._fields), len(indices)), np.nan))
        rivals: list[tuple[int, Rival, np.ndarray]] = []
        for row, index in enumerate(indices.tolist()):
            span = span_of(index, window, self.segment.noise)
            blip, sample = self._blips.evidence(*span)
            burst, cell = self._bursts.evidence(*span)
            found.blip[row], found.burst[row] = blip, burst
            if blip > LEAST_RIVAL_EVIDENCE:
                rival = self._blip(sample)
                rivals.append((row, rival, found.snr_without_blip))
                found.blip_frequency[row] = rival.frequency
            if burst > LEAST_RIVAL_EVIDENCE:
                rival = self._burst(cell)
                rivals.append((row, rival, found.snr_without_burst))
                found.burst_frequency[row] = rival.frequency
            if blip > LEAST_RIVAL_EVIDENCE or burst > LEAST_RIVAL_EVIDENCE:
                found.merger[row] = self._mergers.log_evidence(self._blips.time(sample))
        if rivals:
            rows, glitches, columns = zip(*rivals, strict=True)
            at = indices[list(rows)]
            overlaps = _overlaps(template, noise, glitches, self.segment, at)
            for row, column, overlap in zip(rows, columns, overlaps, strict=True):
                column[row] = abs(snrs[row] - overlap)
        return found

    def best_glitch(self, index: int, window: Window) -> BestGlitch | None:
        """Return the likeliest blip near a trigger, however faint, if any."""
        blip, sample = self._blips.evidence(*span_of(index, window, self.segment.noise))
        return None if math.isnan(blip) else self._blips.best_at(sample)[0]

    def best_burst(self, index: int, window: Window) -> Rival | None:
        """Return the likeliest burst near a trigger, however faint, if any."""
        burst, cell = self._bursts.evidence(*span_of(index, window, self.segment.noise))
        return None if math.isnan(burst) else self._burst(cell)

    def _blip(self, sample: int) -> Rival:
        if sample not in self._fitted_blips:
            best, shape = self._blips.best_at(sample)
            self._fitted_blips[sample] = fitted_shape(best, shape, self.segment.noise)
        return self._fitted_blips[sample]

    def _burst(self, cell: int) -> Rival:
        if cell not in self._fitted_bursts:
            self._fitted_bursts[cell] = fitted_burst(
                self._bursts.box(cell), self.segment
            )
        return self._fitted_bursts[cell]


def _overlaps(
    template: Template,
    noise: NoiseWeights,
    rivals: Sequence[Rival],
    segment: Segment,
    indices: np.ndarray,
) -> np.ndarray:
    """Return (h, g) for each trigger's unit template h and its rival g."""
    scanned = segment.noise
    samples, offsets = segment.positions(indices)
    starts = [rival.start for rival in rivals] - samples
    first = starts.min()
    length = starts.max() - first + max(len(rival.vector) for rival in rivals)
    series = Zoom(noise.size, first, length)(template.overwhitened(noise))
    products = [
        np.vdot(series[start:][: len(rival.vector)], rival.advanced(fraction))
        for rival, start, fraction in zip(
            rivals, starts - first, offsets / scanned.samples, strict=True
        )
    ]
    units = noise.scale / scanned.scale / template.norm_squared(noise)
    return np.array(products) * math.sqrt(units)
