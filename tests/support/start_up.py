"""Run some code in an installed program before its first line."""

import os


def with_start_up(folder, code):
    """Return the environment in which Python first runs `code`."""
    (folder / "sitecustomize.py").write_text(code)
    return os.environ | {"PYTHONPATH": str(folder)}
