"""The parts of the site that come from the code, so the pages stay plain Markdown."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pycbc_sgchisq

COMMANDS = sorted((Path(__file__).parents[1] / "bin").glob("pycbc_sgchisq_*"))


def anchor_of(heading: str) -> str:
    """Return a heading's anchor as GitHub makes it, so that one link serves both."""
    return re.sub(r"[^\w -]|²", "", heading.lower()).replace(" ", "-")


def contents(index: str) -> str:
    """Return the side bar: the pages that each part of index.md lists in its table."""
    trees = []
    for part in index.split("\n## ")[1:]:
        if pages := re.findall(r"(?m)^\| \[(.*?)]\((.*?)\.md\)", part):
            entries = "".join(f"   {title} <{name}>\n" for title, name in pages)
            caption = part.partition("\n")[0]
            trees.append(
                f".. toctree::\n   :caption: {caption}\n   :hidden:\n\n{entries}"
            )
    return _rst("\n".join(trees))


def options(_: str) -> str:
    """Return a section for our flags on PyCBC's searches, and one for each command."""
    parsers = {
        "pycbc_inspiral": (__name__, "inspiral_parser"),
        "pycbc_live": (__name__, "live_parser"),
    }
    for script in COMMANDS:
        (module,) = re.findall(r"from (\S+) import main", script.read_text())
        parsers[script.name] = module, "parser"
    return "".join(
        f"\n## `{name}`\n"
        + _rst(
            f".. argparse::\n   :module: {module}\n   :func: {function}\n"
            f"   :prog: {name}\n   :nodefault:"
        )
        for name, (module, function) in parsers.items()
    )


def interface(_: str) -> str:
    """Return the docstring of each public name, and of what `explain` returns."""
    names = [f"pycbc_sgchisq.{name}" for name in pycbc_sgchisq.__all__]
    classes = ["pycbc_sgchisq.api.notebook.Explanation", "pycbc_sgchisq.GlitchFamily"]
    return _rst(
        "".join(f".. autofunction:: {n}\n" for n in names if n not in classes)
        + "".join(f".. autoclass:: {name}\n   :members:\n" for name in classes)
    )


def inspiral_parser() -> argparse.ArgumentParser:
    from pycbc_sgchisq.plugin import job_flags

    return _added_by(job_flags.insert_option_group)


def live_parser() -> argparse.ArgumentParser:
    from pycbc_sgchisq.plugin import live_flags

    return _added_by(live_flags.insert_option_group)


def _added_by(insert: Callable[[Any], None]) -> argparse.ArgumentParser:
    insert(parser := argparse.ArgumentParser(add_help=False))
    return parser


def _rst(text: str) -> str:
    return f"\n```{{eval-rst}}\n{text}\n```\n"


def setup(app: Any) -> None:
    """Append each generated part to its page."""
    parts = {"index": contents, "commands": options, "api": interface}

    def append(app: Any, page: str, source: list[str]) -> None:
        if page in parts:
            source[0] += parts[page](source[0])

    app.connect("source-read", append)
