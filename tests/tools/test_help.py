"""Every command's --help and --version are quick, as they import nothing heavy."""

import os
import re

import pytest

from pycbc_sgchisq import __version__
from support.programs import CHECKOUT, run

HEAVY = {"astropy", "h5py", "jinja2", "matplotlib", "pandas", "pycbc", "scipy"}
COMMANDS = sorted(path.name for path in (CHECKOUT / "bin").glob("pycbc_*"))


def light_answer(command, option):
    result = run(command, option, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    imported = set(re.findall(r"\| +([a-z]\w*)", result.stderr))
    assert "pycbc_sgchisq" in imported
    assert not imported & HEAVY
    return result.stdout


@pytest.mark.parametrize("command", COMMANDS)
def test_help_and_version(command):
    assert light_answer(command, "--version") == f"pycbc-sgchisq {__version__}\n"
    text = light_answer(command, "--help")
    assert text.startswith(f"usage: {command}")
    # Ours come first: PyCBC's strain options alone take hundreds of lines.
    assert len(text.splitlines()) < 120
    assert "--fake-strain-seed" not in text
