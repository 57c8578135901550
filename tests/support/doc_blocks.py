"""Run the commands that a page of the manual shows."""

import os
import re
import shlex
import subprocess

from .programs import BIN, CHECKOUT


def block(page, heading, language="bash"):
    """Return the first code block in that language after the heading."""
    text = (CHECKOUT / "docs" / page).read_text()
    after = text[text.index(f"# {heading}\n") :]
    return re.search(f"```{language}\n(.*?)```", after, re.DOTALL)[1]


def commands(page, heading):
    """Return the words of each command of a block that needs no shell."""
    lines = block(page, heading).replace("\\\n", "").splitlines()
    return list(map(shlex.split, lines))


def run_shell(script, folder):
    path = f"{BIN}{os.pathsep}{os.environ['PATH']}"
    result = subprocess.run(
        ["bash", "-euc", script],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr[-3000:]
