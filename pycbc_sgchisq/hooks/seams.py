"""Check what a hook needs of PyCBC, and attach it once that module is imported.

A seam is written in one of two ways.

``pycbc.module:Class.member(first, second)``
    The member exists, and its parameters begin with these, if any are listed.
``pycbc_script:some text``
    The script holds this text. A script's own names cannot be looked up in advance.
"""

import inspect
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType

_hooks: dict[str, str] = {}
#: The reason of each hook that could not attach. It stops a program that asks for us.
detached: dict[str, str] = {}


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


def after_import(target: str, hook: str) -> None:
    """Call ``attach(module)`` of the module `hook` once, when `target` is whole."""
    if target in _hooks:
        return
    _hooks[target] = hook
    module = sys.modules.get(target)
    if module is None:
        if _Finder not in sys.meta_path:
            sys.meta_path.insert(0, _Finder)
    elif module.__spec__ and getattr(module.__spec__, "_initializing", False):
        module.__spec__.__class__ = _WatchedSpec  # It is importing us.
    else:
        _attach(target)


def _attach(target: str) -> None:
    try:
        hook = import_module(_hooks[target])
        if not (faults := missing_seams(hook.SEAMS, {})):
            hook.attach(sys.modules[target])
    except Exception as error:
        # A fault of ours must not break a program that does not use us.
        faults = [f"{_hooks[target]} failed with {error!r}"]
    if faults:
        detached[_hooks[target]] = faults[0]
        import_module(f"{__package__}.listen").watch_every_parser()


class _WatchedSpec(ModuleSpec):
    """Sees Python clear its flag, the last step in the import of a new module."""

    def __setattr__(self, attribute: str, value: object) -> None:
        object.__setattr__(self, attribute, value)
        if attribute == "_initializing" and not value:
            object.__setattr__(self, "__class__", ModuleSpec)
            if self.name in sys.modules:  # A failed import has been removed.
                _attach(self.name)


class _Finder:
    """Leaves the finding to Python, and watches the modules that we patch."""

    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in _hooks else None
        if spec is not None:
            spec.__class__ = _WatchedSpec
        return spec
