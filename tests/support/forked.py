"""Run one of a chain of installed programs."""

import os

from .programs import BIN, run


def run_forked(words, cwd, path=()):
    """Run a program with `path` and ours on its PATH, and return what it printed."""
    folders = os.pathsep.join(map(str, [*path, BIN, *os.get_exec_path()]))
    result = run(*words, cwd=cwd, env=os.environ | {"PATH": folders}, fresh=False)
    return result.stdout + result.stderr
