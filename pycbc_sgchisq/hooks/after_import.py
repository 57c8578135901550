"""Patch a module once its import has ended, without importing it ourselves."""

import logging
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

logger = logging.getLogger("pycbc.plugins")

_waiting: dict[str, str] = {}
_requested: set[str] = set()


def after_import(target: str, seam: str) -> None:
    """Call ``attach(module)`` of the module `seam` once, when `target` is whole."""
    if target not in _requested:
        _requested.add(target)
        _waiting[target] = seam
    if _Watcher not in sys.meta_path:
        sys.meta_path.insert(0, _Watcher)
    _attach_finished()


def _attach_finished() -> None:
    for target in list(_waiting):
        module = sys.modules.get(target)
        if module is not None and not getattr(module.__spec__, "_initializing", False):
            _attach(target, module)


def _attach(target: str, module: ModuleType) -> None:
    seam = _waiting.pop(target, None)
    if seam is None:
        return
    try:
        import_module(seam).attach(module)
    except Exception as error:
        # A fault of ours must not break a program that does not use us.
        logger.warning("%s cannot attach to %s: %r", seam, target, error)


class _Watcher:
    """A finder that leaves the finding to Python and sees each import pass."""

    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        # A module that was half imported when we started is caught here.
        _attach_finished()
        if name not in _waiting:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.loader is None:
            return None
        loader: Any = spec.loader
        execute = loader.exec_module

        def execute_and_attach(module: ModuleType) -> None:
            del loader.exec_module
            execute(module)
            _attach(name, module)

        loader.exec_module = execute_and_attach
        return spec
