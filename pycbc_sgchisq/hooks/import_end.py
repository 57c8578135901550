"""Learn when a module that is now half imported becomes whole.

``import pycbc.events.cuts`` starts us from the middle of that module, and the
program may use it without importing anything more.
"""

import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec


def when_import_ends(name: str, callback: Callable[[], None]) -> None:
    """Run `callback` at the end of the import of `name`, if one is under way."""
    spec = getattr(sys.modules.get(name), "__spec__", None)
    if type(spec) is not ModuleSpec or not getattr(spec, "_initializing", False):
        return

    class WatchedSpec(ModuleSpec):
        # Clearing this flag is the last thing that Python does to a new module.
        def __setattr__(self, attribute: str, value: object) -> None:
            object.__setattr__(self, attribute, value)
            if attribute == "_initializing" and not value:
                object.__setattr__(self, "__class__", ModuleSpec)
                callback()

    spec.__class__ = WatchedSpec
