"""Give the options of the entry-point group ``pycbc.vetoes`` to the searches."""

import functools
import logging
import sys
from types import FrameType, ModuleType
from typing import Any

logger = logging.getLogger(__name__)

SEAMS = ("pycbc.vetoes.sgchisq:SingleDetSGChisq.insert_option_group(parser)",)


def attach(module: ModuleType) -> None:
    """Wrap the method to which every search hands its parser."""
    host = module.SingleDetSGChisq
    stock_insert = host.insert_option_group

    @functools.wraps(stock_insert)
    def insert_option_group(parser: Any, *args: Any, **kwargs: Any) -> Any:
        group = stock_insert(parser, *args, **kwargs)
        try:
            _add_plugin_options(parser, sys._getframe(1))
        except Exception as error:
            logger.warning("Veto plugins cannot attach to this PyCBC: %r", error)
        return group

    host.insert_option_group = staticmethod(insert_option_group)


def _add_plugin_options(parser: Any, caller: FrameType) -> None:
    # Imported here, so that no other program pays for them.
    from pycbc_sgchisq.hooks.live_start import report_once
    from pycbc_sgchisq.hooks.program import Program
    from pycbc_sgchisq.hooks.veto_plugins import load_plugins

    program = Program.of(parser, caller)
    program.veto_classes = []  # Any other search gets no options, and rejects them.
    if program.name == "pycbc_inspiral":
        program.veto_classes = load_plugins(parser)
    elif program.name == "pycbc_live":
        stock_options = set(parser._option_string_actions)
        program.veto_classes = load_plugins(parser, live=True)
        report_once(parser, parser._option_string_actions.keys() - stock_options)
