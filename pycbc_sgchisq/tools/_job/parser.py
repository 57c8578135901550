"""A command's own options, beside those of the installed pycbc_inspiral."""

import argparse
import ast
import os
import shutil
import sys
import sysconfig
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.tools._command import add_common_options, one_line_errors
from pycbc_sgchisq.tools._job.idle_options import describe_idle_options

_EPILOG = (
    "Every option of pycbc_inspiral is accepted too, so a job's option list can be "
    "given whole; --job-help lists them. Those that only find, thin or write the job's "
    "triggers have no effect. --frame-files also takes the HDF5 files of the "
    "Gravitational Wave Open Science Center."
)
_NEED_NO_PYCBC = ("-h", "--he", "--hel", "--help", "--version")


class JobParser(argparse.ArgumentParser):
    """Holds a command's own options, and adds pycbc_inspiral's when it parses.

    Until then PyCBC is not imported, so ``--help`` is quick. An own option
    replaces the job's option of the same name.
    """

    def __init__(self, description: str | None, usage: str | None = None) -> None:
        super().__init__(
            usage=usage,
            description=description,
            epilog=_EPILOG,
            conflict_handler="resolve",
        )
        add_common_options(self)
        self.add_argument(
            "--job-help",
            action="store_true",
            help="List the options of pycbc_inspiral, and exit.",
        )

    def parse_known_args(  # type: ignore[override]
        self, args: Sequence[str] | None = None, namespace: Any = None
    ) -> tuple[argparse.Namespace, list[str]]:
        words = list(sys.argv[1:] if args is None else args)
        if quick := [word for word in words if word in _NEED_NO_PYCBC]:
            super().parse_known_args(quick)
        with one_line_errors():
            job = _job_parser()
        if any(len(word) > 2 and "--job-help".startswith(word) for word in words):
            job.prog = self.prog
            job.print_help()
            self.exit()
        both = argparse.ArgumentParser(
            parents=[job, self], add_help=False, conflict_handler="resolve"
        )
        both.error = self.error  # type: ignore[method-assign]
        familiar = {*self._option_string_actions, *_data_options()}
        opt, unknown = both.parse_known_args(_spelt_out(words, familiar), namespace)
        for warning in describe_idle_options(opt, job):
            print(f"{self.prog}: warning: {warning}", file=sys.stderr)
        return opt, unknown


def _spelt_out(words: list[str], familiar: Collection[str]) -> list[str]:
    """Expand abbreviations among the `familiar` options, if no other is used.

    The rest of a job's options then make none ambiguous. And ``--output`` stands
    for ``--output-file``, but never in a job's list, where it names the triggers.
    """
    expanded = []
    for word in words:
        name, equals, value = word.partition("=")
        if name.startswith("--") and name not in familiar:
            matches = [option for option in familiar if option.startswith(name)]
            if not matches:
                return words
            name = matches[0] if len(matches) == 1 else name
        expanded.append(name + equals + value)
    return expanded


def _data_options() -> Collection[str]:
    import pycbc.psd
    import pycbc.strain

    parser = argparse.ArgumentParser(add_help=False)
    pycbc.psd.insert_psd_option_group(parser, output=False)
    pycbc.strain.insert_strain_option_group(parser)
    return parser._option_string_actions


def _job_parser() -> argparse.ArgumentParser:
    parser = _inspiral_parser()
    if "--osg-chisq" not in parser._option_string_actions:  # The hook is off.
        from pycbc_sgchisq.plugin.job_flags import insert_option_group

        insert_option_group(parser)
    return parser


def inspiral_script() -> str:
    """Return the path of the pycbc_inspiral that belongs with this Python."""
    folders = [sysconfig.get_path("scripts"), str(Path(sys.argv[0]).parent)]
    search_path = os.pathsep.join([*folders, *os.get_exec_path()])
    script = shutil.which("pycbc_inspiral", path=search_path)
    if script is None:
        raise InputError("pycbc_inspiral is not installed beside us or on the PATH")
    return str(Path(script).absolute())


def _inspiral_parser() -> argparse.ArgumentParser:
    """Return the script's parser, by running the script up to its ``parse_args``.

    Half of its options belong to no option group, and exist only in the script.
    """
    script = inspiral_script()
    try:
        statements = ast.parse(Path(script).read_bytes(), script).body
    except (SyntaxError, ValueError):
        statements = []
    for count, statement in enumerate(statements):
        if "parser.parse_args(" in ast.unparse(statement):
            head = ast.Module(statements[:count], type_ignores=[])
            namespace: dict[str, Any] = {"__name__": "pycbc_inspiral"}
            exec(compile(head, script, "exec"), namespace)
            return namespace["parser"]
    raise InputError(f"{script} is not PyCBC's own script: it builds no parser")
