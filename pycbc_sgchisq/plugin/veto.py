"""The optimal sine-Gaussian χ² behind PyCBC's veto interface."""

import argparse
import logging
import weakref
from collections.abc import Callable, Sequence
from typing import Any, Self, TypeVar

import numpy as np
from pycbc.vetoes.chisq import SingleDetPowerChisq

from pycbc_sgchisq import __version__
from pycbc_sgchisq.core.evidence.scan import GlitchScan, Window, evidence_window
from pycbc_sgchisq.core.subspace.noise import Noise
from pycbc_sgchisq.core.subspace.projection import Projector
from pycbc_sgchisq.core.subspace.segment import Segment
from pycbc_sgchisq.core.subspace.template import Template
from pycbc_sgchisq.core.subspace.triggers import trigger_values
from pycbc_sgchisq.core.threads import one_blas_thread
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.plugin import job_flags
from pycbc_sgchisq.plugin.bank_bases import BankBases
from pycbc_sgchisq.plugin.rankings import EVIDENCE, NOT_COMPUTED

logger = logging.getLogger(__name__)

COLUMNS_FORMAT_VERSION = 2
_COLUMNS: dict[str, type] = {
    "osg_chisq": np.float32,
    "osg_chisq_dof": np.int32,
    EVIDENCE: np.float32,
}
_JOINT_COLUMNS: dict[str, type] = {
    "osg_joint_chisq": np.float32,
    "osg_joint_chisq_dof": np.int32,
}

Derived = TypeVar("Derived")


class SingleDetOSGChisq:
    """Computes the χ² of each trigger inside pycbc_inspiral. Made by `from_cli`."""

    #: Every column on the class; on an instance, those that the job asked for.
    returns: dict[str, type] = _COLUMNS | _JOINT_COLUMNS

    insert_option_group = staticmethod(job_flags.insert_option_group)

    @staticmethod
    def verify_options(
        opt: argparse.Namespace, parser: argparse.ArgumentParser
    ) -> None:
        """End the program, before it reads any strain, if the test cannot run."""
        try:
            job_flags.verify(opt)
        except InputError as error:
            parser.exit(2, f"{parser.prog}: error: {error}\n")

    @classmethod
    def from_cli(cls, opt: argparse.Namespace, bank: Any, chisq_bins: Any) -> Self:
        """Return the veto for a job's options and bank."""
        return cls(opt, bank, chisq_bins)

    def __init__(self, opt: argparse.Namespace, bank: Any, chisq_bins: Any) -> None:
        self.do = job_flags.is_on(opt)
        if not self.do:
            return
        self._bases = BankBases(opt, bank.table)
        self._bases.warn_of_uncovered()
        self._f_low = opt.low_frequency_cutoff
        self._snr_threshold = job_flags.snr_threshold(opt)
        joint = opt.osg_chisq_joint
        self._power_chisq = SingleDetPowerChisq(chisq_bins) if joint else None
        self.returns = _COLUMNS | (_JOINT_COLUMNS if joint else {})
        self._design_psd: Any = None
        self._derived: dict[int, Any] = {}
        self._current: tuple[Any, Noise, Projector, Window] | None = None
        self._warned: set[str] = set()

    @property
    def attributes(self) -> dict[str, Any]:
        """What the trigger file records of how the columns were made."""
        bases = self._bases
        return {
            "osg_chisq_version": __version__,
            "osg_chisq_format_version": COLUMNS_FORMAT_VERSION,
            "osg_chisq_preset": bases.settings.name,
            "osg_chisq_settings": bases.settings.to_ini(brief=True),
            "osg_chisq_region": bases.region,
            "osg_chisq_snr_threshold": self._snr_threshold,
            "osg_chisq_cache_checksum": bases.cache.checksum if bases.cache else "",
        }

    def prepare(self, segments: Sequence[Any]) -> None:
        """Shape every basis by the first segment's PSD.

        One PSD for the job means one basis for a template, whichever segments
        its triggers fall in. Without this call, each PSD shapes its own.
        """
        self._design_psd = segments[0].psd if len(segments) else None

    def values(
        self,
        stilde: Any,
        template: Any,
        psd: Any,
        snrv: np.ndarray,
        snr_norm: float,
        bchisq: np.ndarray | None,
        bchisq_dof: np.ndarray | None,
        indices: np.ndarray,
    ) -> dict[str, np.ndarray] | None:
        """Return each column for a template's triggers.

        The arguments are those of PyCBC's ``SingleDetSGChisq.values``: `stilde`
        is overwhitened, and `snrv` is not normalised.
        """
        if not self.do:
            return None
        sums, indices = np.asarray(snrv), np.asarray(indices)
        columns: dict[str, np.ndarray] = {
            name: np.zeros(len(indices), dtype) for name, dtype in self.returns.items()
        }
        columns[EVIDENCE][:] = NOT_COMPUTED
        chosen = abs(sums * snr_norm) > self._snr_threshold
        if chosen.any() and template.params.template_hash in self._bases:
            with one_blas_thread():
                computed = self._compute(
                    stilde, template, psd, sums[chosen], indices[chosen]
                )
            for name, values in computed.items():
                columns[name][chosen] = values
        return columns

    def _compute(
        self,
        stilde: Any,
        template: Any,
        psd: Any,
        sums: np.ndarray,
        indices: np.ndarray,
    ) -> dict[str, np.ndarray]:
        noise = self._noise(psd)
        scan = self._scan(stilde, noise)
        edges = None
        if self._power_chisq is not None:
            edges = np.asarray(self._power_chisq.cached_chisq_bins(template, psd))
        projector, window = self._for_template(template, noise)
        values = trigger_values(projector, scan.segment, indices, sums, edges)
        if not projector.basis.dof:
            self._warn_once(
                "osg_chisq and its dof are left 0 where no glitch lies in the band "
                "and within a template's reach"
            )
        unusable = ~(values <= np.finfo(np.float32).max).all(axis=0)
        if unusable.any():
            self._warn_once(
                "osg_chisq and its dof are left 0 where the data or the template are "
                "not finite"
            )
            values[:, unusable] = 0
        evidence = scan.log_evidence(indices, window)
        if not (finite := np.isfinite(evidence)).all():
            self._warn_once(
                f"{EVIDENCE} is left {NOT_COMPUTED:g} where the data or the template "
                "are not finite, or no glitch of the prior lies in the band"
            )
        names = [name for name in self.returns if name != EVIDENCE]
        return dict(zip(names, values, strict=True)) | {
            EVIDENCE: np.where(finite, evidence, NOT_COMPUTED)
        }

    def _scan(self, stilde: Any, noise: Noise) -> GlitchScan:
        def make() -> GlitchScan:
            return GlitchScan(self._bases.settings, Segment(stilde.numpy(), noise))

        if self._kept_with(stilde, make).segment.noise is not noise:
            self._derived[id(stilde)] = make()
        return self._derived[id(stilde)]

    def _noise(self, psd: Any) -> Noise:
        rate = self._bases.settings.glitches.rate
        return self._kept_with(
            psd, lambda: Noise(psd.numpy(), float(psd.delta_f), self._f_low, rate)
        )

    def _for_template(self, template: Any, noise: Noise) -> tuple[Projector, Window]:
        """Keep only the latest template's: a job is done with a template for good."""
        shaping = noise if self._design_psd is None else self._noise(self._design_psd)
        current = self._current
        if current is None or current[0] is not template or current[1] is not shaping:
            params = template.params
            masses = float(params.mass1), float(params.mass2)
            spectrum = template.numpy().astype(np.complex64, copy=False)
            waveform = Template(spectrum, noise.delta_f, masses)
            basis = self._bases.basis(params.template_hash, waveform, shaping)
            projector = Projector(basis, waveform, noise.size)
            current = template, shaping, projector, evidence_window(waveform, shaping)
            self._current = current
        return current[2:]

    def _kept_with(self, owner: Any, make: Callable[[], Derived]) -> Derived:
        """Return what is derived from `owner`, kept only while its id is its own."""
        key = id(owner)
        if key not in self._derived:
            self._derived[key] = make()
            weakref.finalize(owner, self._derived.pop, key)
        return self._derived[key]

    def _warn_once(self, cause: str) -> None:
        if cause not in self._warned:
            self._warned.add(cause)
            logger.warning(cause)
