"""The one check of what the hooks need of PyCBC. A seam is written in one of two ways.

``pycbc.module:Class.member(first, second)``
    The member exists, and its parameters begin with these, if any are listed.
``pycbc_script:some text``
    The script holds this text. A script's own names cannot be looked up in advance.
"""

import inspect
import sys
from collections.abc import Iterable, Mapping
from functools import reduce
from importlib import import_module


def missing_seams(seams: Iterable[str], scripts: Mapping[str, str]) -> list[str]:
    """Describe each seam that is missing. `scripts` has the text of those to check."""
    missing = []
    for seam in seams:
        place, _, needed = seam.partition(":")
        if place.startswith("pycbc_"):
            found = place not in scripts or _holds(scripts[place], needed)
        else:
            found = _has_member(place, needed)
        if not found:
            missing.append(f"{place} has no {needed}")
    return missing


def _holds(script: str, text: str) -> bool:
    import re

    return bool(re.search(rf"(?<![\w-]){re.escape(text)}(?![\w-])", script))


def _has_member(module: str, needed: str) -> bool:
    name, _, listed = needed.rstrip(")").partition("(")
    try:
        owner = sys.modules.get(module) or import_module(module)
        member = reduce(getattr, name.split("."), owner)
        if not listed:
            return True
        parameters = inspect.signature(member).parameters  # type: ignore[arg-type]
    except (ImportError, AttributeError, TypeError, ValueError):
        return False
    first = listed.split(", ")
    return [name for name in parameters if name != "self"][: len(first)] == first
