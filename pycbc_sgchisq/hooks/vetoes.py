"""Give the vetoes in the entry-point group ``pycbc.vetoes`` to the searches.

Every search asks ``SingleDetSGChisq`` for its options, and that is where we learn
which program this is. docs/architecture.md describes a veto's interface.
"""

import argparse
import functools
import logging
from types import ModuleType
from typing import Any

from pycbc_sgchisq.plugin.rankings import RANKINGS

logger = logging.getLogger(__name__)

# Workflows stage the scripts under other names, so their options identify them. The
# other programs that use SingleDetSGChisq get no plugin options, and reject them.
_INSPIRAL_OPTIONS = {"--keep-loudest-stat", "--multiprocessing-nprocesses"}
_SKYMAX_OPTION = "--sky-maximization-method"
_LIVE_OPTIONS = {"--analysis-chunk", "--max-triggers-in-batch"}


def attach(module: ModuleType) -> None:
    """Wrap the one method that runs before we know which program this is."""
    host = module.SingleDetSGChisq
    insert_stock_options = host.insert_option_group

    @functools.wraps(insert_stock_options)
    def insert_option_group(parser: argparse.ArgumentParser) -> None:
        insert_stock_options(parser)
        try:
            _join_search(host, parser)
        except Exception as error:
            logger.warning("Veto plugins cannot attach to this PyCBC: %s", error)
        if "--osg-chisq" not in parser._option_string_actions:
            _refuse_our_rankings(parser)

    host.insert_option_group = staticmethod(insert_option_group)


def _join_search(host: type[Any], parser: argparse.ArgumentParser) -> None:
    # Imported here, so that no other program pays for them.
    options = set(parser._option_string_actions)
    if options >= _INSPIRAL_OPTIONS and _SKYMAX_OPTION not in options:
        from pycbc_sgchisq.hooks import inspiral

        inspiral.check_seams(host)
        inspiral.InspiralJob(host, parser)
    elif options >= _LIVE_OPTIONS:
        from pycbc_sgchisq.hooks import live

        live.check_seams(host)
        live.LiveRank(host, parser)


def _refuse_our_rankings(parser: Any) -> None:
    """A search that lists them would otherwise fail at its first trigger."""
    parse_args = parser.parse_args

    def parse_and_refuse(*args: Any, **kwargs: Any) -> argparse.Namespace:
        opt = parse_args(*args, **kwargs)
        for option in ("keep-loudest-stat", "sngl-ranking"):
            name = getattr(opt, option.replace("-", "_"), None)
            if name in RANKINGS:
                parser.exit(
                    2,
                    f"{parser.prog}: error: --{option} {name} needs the columns of "
                    "--osg-chisq, which this program cannot compute; choose a stock "
                    "ranking\n",
                )
        return opt

    parser.parse_args = parse_and_refuse
