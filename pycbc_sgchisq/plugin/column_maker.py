"""From PyCBC's objects to our columns: what pycbc_inspiral and pycbc_live share."""

import argparse
import logging
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from pycbc.vetoes.chisq import SingleDetPowerChisq

from pycbc_sgchisq import __version__
from pycbc_sgchisq.bases.bank import BankBases
from pycbc_sgchisq.core.evidence.scan import Window
from pycbc_sgchisq.core.evidence.weighing import SegmentEvidence
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.core.subspace.projection import Projector
from pycbc_sgchisq.core.subspace.segment import Segment
from pycbc_sgchisq.core.subspace.template import Template
from pycbc_sgchisq.core.subspace.triggers import trigger_values
from pycbc_sgchisq.core.threads import one_blas_thread
from pycbc_sgchisq.plugin import job_flags
from pycbc_sgchisq.plugin.columns import (
    BLIP_FREQUENCY,
    BURST_EVIDENCE,
    BURST_FREQUENCY,
    COLUMNS,
    EVIDENCE,
    FORMAT_VERSION,
    MERGER_EVIDENCE,
    NOT_COMPUTED,
    WITHOUT_BLIP,
    WITHOUT_BURST,
    written_columns,
)

logger = logging.getLogger(__name__)

ALL_COLUMNS = {name: column.dtype for name, column in COLUMNS.items()}
_LARGEST = np.finfo(np.float32).max

Derived = TypeVar("Derived")


def as_template(template: Any) -> Template:
    """Return a template of PyCBC's bank, good until its buffer is reused."""
    masses = float(template.params["mass1"]), float(template.params["mass2"])
    spectrum = template.numpy().astype(np.complex64, copy=False)
    return Template(spectrum, float(template.delta_f), masses)


class ColumnMaker(ABC):
    """Computes the columns of one detector. Each search keeps its bases its own way."""

    def __init__(self, opt: argparse.Namespace, bases: BankBases, chisq_bins: Any):
        self.bases = bases
        self._f_low = opt.low_frequency_cutoff
        self._snr_threshold = job_flags.snr_threshold(opt)
        joint = opt.osg_chisq_joint
        self._power_chisq = SingleDetPowerChisq(chisq_bins) if joint else None
        self.returns = {name: c.dtype for name, c in written_columns(joint).items()}
        self._blanks = np.array([[COLUMNS[name].blank] for name in self.returns], float)
        self._noises: dict[int, NoiseWeights] = {}
        self._scans: dict[int, SegmentEvidence] = {}
        self._warned: set[str] = set()

    @property
    def attributes(self) -> dict[str, Any]:
        """What the trigger file records of how the columns were made."""
        bases = self.bases
        return {
            "osg_chisq_version": __version__,
            "osg_chisq_format_version": FORMAT_VERSION,
            "osg_chisq_preset": bases.settings.name,
            "osg_chisq_settings": bases.settings.to_ini(brief=True),
            "osg_chisq_region": bases.region,
            "osg_chisq_snr_threshold": self._snr_threshold,
            "osg_chisq_cache_checksum": bases.cache.checksum if bases.cache else "",
            "osg_chisq_shared_bases": bases.shares,
        }

    def columns(
        self,
        stilde: Any,
        template: Any,
        psd: Any,
        snrv: np.ndarray,
        snr_norm: float,
        indices: np.ndarray,
    ) -> dict[str, np.ndarray]:
        """Return each column for a template's triggers in one segment."""
        sums, indices = np.asarray(snrv), np.asarray(indices)
        # One table for all columns: Live calls this for each trigger.
        table = self._blanks.repeat(len(indices), axis=1)
        chosen = abs(sums * snr_norm) > self._snr_threshold
        if chosen.any() and template.params["template_hash"] in self.bases:
            with one_blas_thread():
                computed = self._compute(
                    stilde, template, psd, sums[chosen], snr_norm, indices[chosen]
                )
            values = np.array([computed[name] for name in self.returns])
            table[:, chosen] = np.where(abs(values) <= _LARGEST, values, self._blanks)
        rows = zip(self.returns.items(), table, strict=True)
        return {name: row.astype(dtype) for (name, dtype), row in rows}

    @abstractmethod
    def _for_triggers(
        self, template: Any, noise: NoiseWeights, indices: np.ndarray
    ) -> tuple[Projector, Window]:
        """Return the projector and the evidence's window for a template's triggers."""

    def _scan_for(
        self, scan: SegmentEvidence, indices: np.ndarray
    ) -> tuple[SegmentEvidence, np.ndarray]:
        """Return the scan that holds these triggers' evidence, and their samples."""
        return scan, indices

    def _compute(
        self,
        stilde: Any,
        template: Any,
        psd: Any,
        sums: np.ndarray,
        snr_norm: float,
        indices: np.ndarray,
    ) -> dict[str, np.ndarray]:
        """Return every column's values. Those that are not finite are to be blank."""
        scan = self._scan(stilde, psd)
        segment = scan.segment
        projector, window = self._for_triggers(template, segment.noise, indices)
        ours = joint = trigger_values(projector, segment, indices, sums)
        if self._power_chisq is not None:
            edges = np.asarray(self._power_chisq.cached_chisq_bins(template, psd))
            joint = trigger_values(projector, segment, indices, sums, edges)
        if not projector.basis.dof:
            self._warn_once(
                "osg_chisq and its dof are left 0 where no glitch lies in the band "
                "and within a template's reach"
            )
        if (unusable := ~(np.maximum(ours.value, joint.value) <= _LARGEST)).any():
            self._warn_once(
                "osg_chisq and its dof are left 0 where the data or the template are "
                "not finite"
            )
            for values in (*ours, *joint):
                values[unusable] = np.nan
        scan, samples = self._scan_for(scan, indices)
        evidence = scan.at_triggers(
            projector.template, segment.noise, samples, sums * snr_norm, window
        )
        for name, values in (EVIDENCE, evidence.blip), (BURST_EVIDENCE, evidence.burst):
            if not np.isfinite(values).all():
                self._warn_once(
                    f"{name} is left {NOT_COMPUTED:g} where the data or the template "
                    "are not finite, or no glitch of the prior lies in the band"
                )
        return {
            "osg_chisq": ours.value,
            "osg_chisq_dof": ours.dof,
            "osg_joint_chisq": joint.value,
            "osg_joint_chisq_dof": joint.dof,
            EVIDENCE: evidence.blip,
            BURST_EVIDENCE: evidence.burst,
            MERGER_EVIDENCE: evidence.merger,
            WITHOUT_BLIP: evidence.snr_without_blip,
            WITHOUT_BURST: evidence.snr_without_burst,
            BLIP_FREQUENCY: evidence.blip_frequency,
            BURST_FREQUENCY: evidence.burst_frequency,
        }

    def _scan(self, stilde: Any, psd: Any) -> SegmentEvidence:
        noise = self._noise(psd)

        def make() -> SegmentEvidence:
            return SegmentEvidence(self.bases.settings, Segment(stilde.numpy(), noise))

        if _kept_with(self._scans, stilde, make).segment.noise is not noise:
            self._scans[id(stilde)] = make()
        return self._scans[id(stilde)]

    def _noise(self, psd: Any) -> NoiseWeights:
        def make() -> NoiseWeights:
            rate = self.bases.settings.glitches.rate
            return NoiseWeights(psd.numpy(), float(psd.delta_f), self._f_low, rate)

        return _kept_with(self._noises, psd, make)

    def _warn_once(self, cause: str) -> None:
        if cause not in self._warned:
            self._warned.add(cause)
            logger.warning(cause)


def _kept_with(
    kept: dict[int, Derived], owner: Any, make: Callable[[], Derived]
) -> Derived:
    """Return what is derived from `owner`, kept only while its id is its own."""
    key = id(owner)
    if key not in kept:
        kept[key] = make()
        weakref.finalize(owner, kept.pop, key, None)
    return kept[key]
