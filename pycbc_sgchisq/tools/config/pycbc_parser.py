"""Questions that only the installed PyCBC's own ini parser can answer."""

import configparser
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from pycbc_sgchisq.errors import InputError

_SHARED_REFERENCE = """
[sharedoptions]
group = one
[sharedoptions-group]
key = found
[other]
key = ${sharedoptions-group|key}
"""


def require_valid(text: str, what: str) -> None:
    """Have PyCBC read the text, short of the steps that download and resolve."""
    from pycbc.types.config import InterpolatingConfigParser

    with _saved(text) as path:
        try:
            InterpolatingConfigParser([path], skip_extended=True)
        except (ValueError, NotImplementedError, configparser.Error) as error:
            raise InputError(f"PyCBC would refuse {what}: {error}") from None
        except AssertionError:
            raise InputError("[sharedoptions] names a section that is absent") from None


def resolves_shared_options() -> bool:
    """Return whether ``${sharedoptions-NAME|key}`` works. Up to 2.11 it does not."""
    from pycbc.workflow import WorkflowConfigParser

    with _saved(_SHARED_REFERENCE) as path:
        try:
            return bool(WorkflowConfigParser([path]).get("other", "key") == "found")
        except configparser.Error:
            return False


@contextmanager
def _saved(text: str) -> Iterator[str]:
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", suffix=".ini") as file:
        file.write(text)
        file.flush()
        yield file.name
