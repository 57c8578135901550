"""A running program of PyCBC: which one it is, and whether it asks for us."""

import argparse
import logging
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import FrameType
from typing import Any

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.hooks import result_plots, trigger_readers
from pycbc_sgchisq.hooks.seams import detached, missing_seams
from pycbc_sgchisq.plugin.columns import COLUMNS, REDUCED
from pycbc_sgchisq.plugin.rankings import RANKINGS

logger = logging.getLogger(__name__)

#: Each program's hook, and the options that identify it: workflows rename scripts.
PROGRAMS = {
    "pycbc_inspiral": ("inspiral", "--keep-loudest-stat --multiprocessing-nprocesses"),
    "pycbc_live": ("live", "--analysis-chunk --max-triggers-in-batch"),
    "pycbc_coinc_mergetrigs": ("merge", "--trigger-files --compression-level"),
    "pycbc_page_coincinfo": (
        "result_tables",
        "--single-trigger-files --include-summary-page-link",
    ),
    "pycbc_page_snglinfo": (
        "result_tables",
        "--single-trigger-file --include-summary-page-link",
    ),
    "pycbc_live_collate_triggers": (
        "live_chunks",
        "--trigger-directory --trigger-cuts --output-file",
    ),
    "pycbc_live_single_significance_fits": (
        "live_chunks",
        "--trigger-directory --trigger-cuts --sngl-ranking",
    ),
}
_SKYMAX_OPTION = "--sky-maximization-method"  # It has pycbc_inspiral's options too.
_NAMES = {*RANKINGS, *COLUMNS, *REDUCED, result_plots.PROGRAM}


def our_words(text: str) -> set[str]:
    """Return the flags and names of ours in a command line or an ini file.

    >>> sorted(our_words("--osg-chisq --cuts osg_snr:5:lower osg/osg_snr.hdf"))
    ['--osg-chisq', 'osg_snr']
    """
    words = {word.removeprefix("self.") for word in re.findall(r"[\w./-]+", text)}
    flags = {word for word in words if re.fullmatch(r"(--)?osg-chisq[a-z0-9-]*", word)}
    return flags | words & _NAMES


class Program:
    """Starts a program's hook once its command line is parsed."""

    @classmethod
    def of(cls, parser: Any, caller: FrameType) -> "Program":
        """Return the program that `parser` belongs to. `caller` runs its script."""
        if "_sgchisq_program" not in vars(parser):
            parser._sgchisq_program = cls(parser, caller)
        return parser._sgchisq_program

    def __init__(self, parser: Any, caller: FrameType) -> None:
        self.parser = parser
        #: The script's own variables.
        self.variables = caller.f_globals
        #: The veto plugins, if this is a search: empty for one that cannot run them.
        self.veto_classes: list[Any] | None = None
        self.opt = argparse.Namespace()
        self.our_words: set[str] = set()
        #: Rankings of ours that it shows, though its command line names none.
        self.shown_rankings: list[str] = []
        self._script = Path(caller.f_code.co_filename)
        #: Once it is true, a fault of ours is no longer passed over.
        self.asked = False
        self._stock_parse = parser.parse_args
        parser.parse_args = self._parse_args

    @property
    def name(self) -> str | None:
        """Its name in `PROGRAMS`, if it has a hook."""
        options = self.parser._option_string_actions.keys()
        for name, (_, own) in PROGRAMS.items():
            if options >= set(own.split()) and _SKYMAX_OPTION not in options:
                return name
        return self._script.name if self._script.name in PROGRAMS else None

    def require(self, seams: Iterable[str] = ()) -> None:
        """Note that the program asks for us, and raise unless we can do all of it."""
        self.asked = True
        name, script = self.name, self._script
        scripts = {name: script.read_text()} if name and script.is_file() else {}
        if faults := [*detached.values(), *missing_seams(seams, scripts)]:
            raise InputError(
                f"pycbc-sgchisq cannot attach to this PyCBC: {faults[0]}. "
                "pycbc_sgchisq_check lists all that it needs"
            )

    def _parse_args(self, args: Any = None, *more: Any, **kwargs: Any) -> Any:
        self.parser.parse_args = self._stock_parse  # A hook starts only once.
        words = sys.argv[1:] if args is None else args
        self.our_words = our_words(" ".join(map(str, words)))
        if self.our_words:  # First, or the parser would call them unknown.
            with self._refusals():
                self.asked = True
                self.require(self._hook().SEAMS if self.name else ())
        self.opt = self._stock_parse(args, *more, **kwargs)
        with self._refusals():
            self._start()
        return self.opt

    def _hook(self) -> Any:
        return import_module(f"{__package__}.{PROGRAMS[self.name or ''][0]}")

    def _start(self) -> None:
        from pycbc_sgchisq.hooks import ranking_options

        if not self.our_words:
            trigger_readers.restore_select()
        if detached and our_words(_workflow_settings(self.opt)):
            self.require()
        if self.name:
            self._hook().start(self)
        if self.name not in ("pycbc_inspiral", "pycbc_live"):  # They check their own.
            ranking_options.start(self)

    @contextmanager
    def _refusals(self) -> Iterator[None]:
        if self.name == "pycbc_live":
            from pycbc_sgchisq.hooks.live_start import on_every_rank

            with on_every_rank(self.parser), self._harmless_unless_asked():
                yield
            return
        try:
            with self._harmless_unless_asked():
                yield
        except InputError as error:
            self.parser.exit(2, f"{self.parser.prog}: error: {error}\n")

    @contextmanager
    def _harmless_unless_asked(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if self.asked or isinstance(error, InputError):
                raise
            logger.warning("pycbc-sgchisq is off: %r", error)


def _workflow_settings(opt: argparse.Namespace) -> str:
    """Return what a workflow generator was given, without the comments."""
    paths = map(Path, getattr(opt, "config_files", None) or ())
    texts = [path.read_text(errors="replace") for path in paths if path.is_file()]
    return re.sub(r"(?m)^\s*[#;].*", "", "\n".join(texts))
