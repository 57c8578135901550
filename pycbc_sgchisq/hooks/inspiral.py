"""Run the veto plugins inside pycbc_inspiral.

The script calls ``SingleDetSGChisq`` at each point where a veto must act, so we
ride along on those calls.
"""

import functools
from typing import Any

import pycbc.events
import pycbc.psd
import pycbc.vetoes.sgchisq

from pycbc_sgchisq.hooks import event_manager
from pycbc_sgchisq.hooks.garbage import TemplateSweeper
from pycbc_sgchisq.hooks.program import Program
from pycbc_sgchisq.hooks.veto_plugins import by_column, may_be_on

_VALUES = "stilde, template, psd, snrv, snr_norm, bchisq, bchisq_dof, indices"

SEAMS = (
    "pycbc.vetoes.sgchisq:SingleDetSGChisq.from_cli(args, bank, chisq_bins)",
    f"pycbc.vetoes.sgchisq:SingleDetSGChisq.values({_VALUES})",
    "pycbc.psd:associate_psds_to_segments(opt, fd_segments)",
    "pycbc_inspiral:SingleDetSGChisq.from_cli",
    "pycbc_inspiral:sg_chisq.values",
    "pycbc_inspiral:psd.associate_psds_to_segments",
    *event_manager.SEAMS,
)


def start(program: Program) -> None:
    """Check the plugins' options, and patch PyCBC if any plugin is on."""
    opt, classes = program.opt, program.veto_classes or []
    if wanted := [veto for veto in classes if may_be_on(veto, opt)]:
        program.require(SEAMS)
    for veto in classes:
        if hasattr(veto, "verify_options"):
            veto.verify_options(opt, program.parser)
    if wanted:
        InspiralJob(wanted)
    else:
        event_manager.Output.refused = True


class InspiralJob:
    """The plugins of one pycbc_inspiral process, from its options to its output."""

    def __init__(self, classes: list[Any]) -> None:
        self.classes = classes
        self.vetoes: list[Any] = []
        self.segments: list[Any] = []
        self.output = event_manager.Output()
        columns = {k: v for veto in classes for k, v in veto.returns.items()}
        self._verify_checkpoint = event_manager.extend(
            pycbc.events.EventManager, columns, self.output
        )
        self._wrap_psd_association(pycbc.psd)
        self._wrap_host(pycbc.vetoes.sgchisq.SingleDetSGChisq)

    def _wrap_psd_association(self, psd_module: Any) -> None:
        associate = psd_module.associate_psds_to_segments

        @functools.wraps(associate)
        def remember(opt: Any, fd_segments: Any, *args: Any, **kwargs: Any) -> Any:
            self.segments = fd_segments
            return associate(opt, fd_segments, *args, **kwargs)

        psd_module.associate_psds_to_segments = remember

    def _wrap_host(self, host: type[Any]) -> None:
        stock_from_cli, stock_values = host.from_cli.__func__, host.values
        names = _VALUES.split(", ")

        @functools.wraps(stock_from_cli)
        def from_cli(
            cls: type, args: Any, bank: Any, chisq_bins: Any, *more: Any, **kw: Any
        ) -> Any:
            self._start([v.from_cli(args, bank, chisq_bins) for v in self.classes])
            return stock_from_cli(cls, args, bank, chisq_bins, *more, **kw)

        @functools.wraps(stock_values)
        def values(stock_veto: Any, *args: Any, **kwargs: Any) -> Any:
            stock = stock_values(stock_veto, *args, **kwargs)
            if not self.vetoes:
                return stock
            given = dict(zip(names, args, strict=False)) | kwargs
            self._sweeper.saw(given["template"])
            columns: dict[str, Any] = {}
            for veto in self.vetoes:
                result = veto.values(*(given[name] for name in names))
                columns |= by_column(result, list(veto.returns))
            return event_manager.WithColumns(stock, columns)

        host.from_cli = classmethod(from_cli)
        host.values = values

    def _start(self, vetoes: list[Any]) -> None:
        self.vetoes = [veto for veto in vetoes if getattr(veto, "do", True)]
        for veto in self.vetoes:
            if hasattr(veto, "prepare"):
                veto.prepare(self.segments)
            self.output.columns += veto.returns
            self.output.attributes |= getattr(veto, "attributes", {})
        self._verify_checkpoint()
        if self.vetoes:
            self._sweeper = TemplateSweeper()
