"""The optimal sine-Gaussian χ² of Joshi et al., Phys. Rev. D 103, 044035 (2021).

The names in ``__all__`` are the public Python interface. Every PyCBC program
imports this module, so they are loaded on first use.
"""

from importlib import import_module
from typing import Any

__version__ = "0.3.0"

_HOMES = {
    "GlitchFamily": "core.glitches.family",
    "explain": "api",
    "osg_chisq": "api",
    "osg_glitch_evidence": "api",
    "register": "hooks",
}

__all__ = ["GlitchFamily", "explain", "osg_chisq", "osg_glitch_evidence", "register"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
