"""The optimal sine-Gaussian χ² behind PyCBC's veto interface."""

import argparse
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from pycbc_sgchisq.bases.bank import BankBases
from pycbc_sgchisq.core.evidence.scan import Window, evidence_window
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.core.subspace.projection import Projector
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.plugin import job_flags
from pycbc_sgchisq.plugin.column_maker import ALL_COLUMNS, ColumnMaker, as_template
from pycbc_sgchisq.plugin.live_veto import LiveOSGChisq


class SingleDetOSGChisq(ColumnMaker):
    """Computes the χ² of each trigger inside pycbc_inspiral. Made by `from_cli`."""

    #: Every column on the class; on an instance, those that the job asked for.
    returns = ALL_COLUMNS
    live_class = LiveOSGChisq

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
        super().__init__(opt, BankBases(opt, bank.table), chisq_bins)
        self.bases.warn_of_uncovered()
        self._design_psd: Any = None
        self._current: tuple[Any, NoiseWeights, Projector, Window] | None = None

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
        return self.columns(stilde, template, psd, snrv, snr_norm, indices)

    def _for_triggers(
        self, template: Any, noise: NoiseWeights, indices: np.ndarray
    ) -> tuple[Projector, Window]:
        """Keep only the latest template's: a job is done with a template for good."""
        shaping = noise if self._design_psd is None else self._noise(self._design_psd)
        current = self._current
        if current is None or current[0] is not template or current[1] is not shaping:
            waveform = as_template(template)
            basis = self.bases.basis(template.params.template_hash, waveform, shaping)
            projector = Projector(basis, waveform, noise.size)
            current = template, shaping, projector, evidence_window(waveform, shaping)
            self._current = current
        return current[2:]
