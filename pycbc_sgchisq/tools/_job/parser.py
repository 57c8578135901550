"""The options of the installed pycbc_inspiral, whichever version that is."""

import argparse
import ast
import os
import shutil
import sys
import sysconfig
from pathlib import Path
from typing import Any

from pycbc_sgchisq import __version__
from pycbc_sgchisq.errors import InputError


def parser_with_stock_options(
    usage: str, description: str | None
) -> argparse.ArgumentParser:
    """Return a parser that takes every option of pycbc_inspiral, and ours."""
    stock = _inspiral_parser()
    if "--osg-chisq" not in stock._option_string_actions:  # The hook is off.
        from pycbc_sgchisq.plugin.job_flags import insert_option_group

        insert_option_group(stock)
    parser = argparse.ArgumentParser(
        usage=usage,
        description=description,
        parents=[stock],
        add_help=False,
        conflict_handler="resolve",
    )
    parser.add_argument(
        "--version", action="version", version=f"pycbc-sgchisq {__version__}"
    )
    return parser


def _inspiral_parser() -> argparse.ArgumentParser:
    """Return the script's parser, by running the script up to its ``parse_args``.

    Half of its options belong to no option group, and exist only in the script.
    """
    folders = [sysconfig.get_path("scripts"), str(Path(sys.argv[0]).parent)]
    search_path = os.pathsep.join([*folders, *os.get_exec_path()])
    script = shutil.which("pycbc_inspiral", path=search_path)
    if script is None:
        raise InputError("pycbc_inspiral is not installed beside us or on the PATH")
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
