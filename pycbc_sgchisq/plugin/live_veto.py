"""The test inside pycbc_live, which meets every template again in every chunk."""

import argparse
import logging
import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, Self

import numpy as np

from pycbc_sgchisq.bases.bank import BankBases
from pycbc_sgchisq.core.evidence.mergers import merger_prior
from pycbc_sgchisq.core.evidence.prior import reference_weights, shapes_of
from pycbc_sgchisq.core.evidence.scan import Window, evidence_window
from pycbc_sgchisq.core.evidence.weighing import SegmentEvidence
from pycbc_sgchisq.core.subspace.basis import Basis
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.core.subspace.projection import Projector
from pycbc_sgchisq.core.threads import one_blas_thread
from pycbc_sgchisq.plugin import job_flags, live_flags
from pycbc_sgchisq.plugin.column_maker import ALL_COLUMNS, ColumnMaker, as_template
from pycbc_sgchisq.plugin.columns import COLUMNS

logger = logging.getLogger(__name__)


def reference_psd(bins: int, delta_f: float) -> np.ndarray:
    """Return the PSD that shapes bases and windows: at start-up there are no data."""
    return 1 / reference_weights(bins, bins * delta_f, 0)


class ReadyBases:
    """The bases and windows of one rank's templates, all made before data arrive."""

    def __init__(self, opt: argparse.Namespace, table: Any) -> None:
        self.source = BankBases(opt, table)
        self._f_low = opt.low_frequency_cutoff
        self._ready: dict[int, tuple[Basis, Window]] = {}
        #: That of the longest segment in which a template is tested.
        self.finest_delta_f = math.inf

    def prepare(self, templates: Sequence[Any]) -> None:
        """Make those of the templates in the region."""
        settings = self.source.settings

        @cache
        def shaping(bins: int, delta_f: float) -> NoiseWeights:
            psd = reference_psd(bins, delta_f)
            noise = NoiseWeights(psd, delta_f, self._f_low, settings.glitches.rate)
            shapes_of(settings, noise.rate, noise.f_low)  # Slow only the first time.
            return noise

        tested = [t for t in templates if t.params["template_hash"] in self.source]
        logger.info("Making the glitch bases of %d templates", len(tested))
        for template in tested:
            key, waveform = int(template.params["template_hash"]), as_template(template)
            try:
                noise = shaping(len(template), waveform.delta_f)
                basis = self.source.basis(key, waveform, noise)
                self._ready[key] = basis, evidence_window(waveform, noise)
            except Exception as error:
                logger.warning(
                    "The template %s has no glitch basis: %r", waveform.masses, error
                )
            self.finest_delta_f = min(self.finest_delta_f, template.delta_f)

    def of(self, template: Any) -> tuple[Basis, Window]:
        """Return a template's basis and window."""
        # Live reorders the bank's rows, so look a template up by its hash.
        try:
            return self._ready[int(template.params["template_hash"])]
        except KeyError:
            raise RuntimeError("the template got no basis at start-up") from None


class DetectorColumns(ColumnMaker):
    """Computes one detector's columns, one trigger at a time."""

    def __init__(self, opt: argparse.Namespace, ready: ReadyBases, chisq_bins: Any):
        super().__init__(opt, ready.source, chisq_bins)
        self._ready = ready
        self._reader: Any = None

    def start_chunk(self, reader: Any) -> None:
        """Forget the last chunk, whose buffers may now hold this one."""
        self._reader = reader
        self._scans.clear()
        self._warned.clear()

    def _for_triggers(
        self, template: Any, noise: NoiseWeights, indices: np.ndarray
    ) -> tuple[Projector, Window]:
        """Cut the vectors where Live tapers the data: the PSD does not hold there."""
        basis, window = self._ready.of(template)
        (index,) = indices.tolist()
        taper, pace = self._reader.trim_padding / 2, noise.size / noise.samples
        basis = basis.cropped(
            math.ceil((taper - index) * pace),
            math.floor((noise.samples - taper - index) * pace),
        )
        return Projector(basis, as_template(template), noise.size), window

    def _scan_for(
        self, scan: SegmentEvidence, indices: np.ndarray
    ) -> tuple[SegmentEvidence, np.ndarray]:
        """Scan only the longest segment: the others are the same data's end."""
        stilde = self._reader.overwhitened_data(self._ready.finest_delta_f)
        longest = self._scan(stilde, stilde.psd)
        earlier = longest.segment.noise.samples - scan.segment.noise.samples
        return longest, indices + earlier


class LiveOSGChisq:
    """Our veto in pycbc_live. One instance serves all detectors."""

    returns = ALL_COLUMNS
    not_computed: Mapping[str, float] = {n: c.blank for n, c in COLUMNS.items()}

    insert_option_group = staticmethod(live_flags.insert_option_group)

    @staticmethod
    def verify_options(
        opt: argparse.Namespace, parser: argparse.ArgumentParser
    ) -> None:
        """Raise InputError if the test, or a ranking of ours, cannot run."""
        live_flags.verify(opt)

    @classmethod
    def from_cli(cls, opt: argparse.Namespace, bank: Any, chisq_bins: Any) -> Self:
        """Return the veto for a search's options and bank."""
        return cls(opt, bank, chisq_bins)

    def __init__(self, opt: argparse.Namespace, bank: Any, chisq_bins: Any) -> None:
        self.do = job_flags.is_on(opt)
        if not self.do:
            return
        caches = live_flags.caches(opt)
        self._bases = {
            path: ReadyBases(live_flags.with_cache(opt, path), bank.table)
            for path in dict.fromkeys(caches.values())
        }
        self._detectors = {
            detector: DetectorColumns(opt, self._bases[path], chisq_bins)
            for detector, path in caches.items()
        }
        self._current = next(iter(self._detectors.values()))
        self.returns = self._current.returns

    def detector_attributes(self, detector: str) -> dict[str, Any]:
        """Return what a chunk's file records of how a detector's columns were made."""
        return self._detectors[detector].attributes

    def prepare_templates(self, templates: Sequence[Any]) -> None:
        """Make every basis that this rank will need."""
        merger_prior()  # Read now, and not at the first glitch.
        with one_blas_thread():
            for bases in self._bases.values():
                bases.source.warn_of_uncovered()
                bases.prepare(templates)

    def start_chunk(self, reader: Any) -> None:
        """Turn to the newest data of one detector's ``StrainBuffer``."""
        self._current = self._detectors[reader.detector]
        self._current.start_chunk(reader)

    def values(
        self,
        stilde: Any,
        template: Any,
        psd: Any,
        snrv: np.ndarray,
        snr_norm: float,
        bchisq: np.ndarray,
        bchisq_dof: np.ndarray,
        indices: np.ndarray,
    ) -> dict[str, np.ndarray]:
        """Return each column for one trigger of that detector."""
        return self._current.columns(stilde, template, psd, snrv, snr_norm, indices)
