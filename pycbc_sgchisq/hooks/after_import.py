"""Patch a module once its import has ended, without importing it ourselves."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType

from pycbc_sgchisq.hooks.listen import watch_every_parser
from pycbc_sgchisq.hooks.seams import missing_seams

_hooks: dict[str, str] = {}
#: The reason of each hook that could not attach. It stops a program that asks for us.
detached: dict[str, str] = {}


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
        watch_every_parser()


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
