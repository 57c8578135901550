"""Hear each program's command line, which tells whether it asks for us."""

import argparse
import functools
import logging
import sys
from types import FrameType, ModuleType
from typing import Any

SEAMS = ("pycbc:add_common_pycbc_options",)


def attach(module: ModuleType) -> None:
    """Wrap the function to which nearly every program hands its parser."""
    stock_add = module.add_common_pycbc_options

    @functools.wraps(stock_add)
    def add_common_pycbc_options(parser: Any, *args: Any, **kwargs: Any) -> Any:
        _watch(parser, sys._getframe(1))
        return stock_add(parser, *args, **kwargs)

    # The script may have imported it by name before PyCBC loaded us.
    for names in vars(module), vars(sys.modules["__main__"]):
        if names.get("add_common_pycbc_options") is stock_add:
            names["add_common_pycbc_options"] = add_common_pycbc_options


@functools.cache
def watch_every_parser() -> None:
    """Listen without PyCBC's help, for a PyCBC to which some hook cannot attach."""
    stock_init = argparse.ArgumentParser.__init__

    @functools.wraps(stock_init)
    def init(parser: Any, *args: Any, **kwargs: Any) -> None:
        stock_init(parser, *args, **kwargs)
        if (caller := sys._getframe(1)).f_globals.get("__name__") == "__main__":
            _watch(parser, caller)

    argparse.ArgumentParser.__init__ = init  # type: ignore[method-assign,assignment]


def _watch(parser: Any, caller: FrameType) -> None:
    try:
        from pycbc_sgchisq.hooks.program import Program

        Program.of(parser, caller)
    except Exception as error:
        logging.getLogger(__name__).warning("pycbc-sgchisq is off: %r", error)
