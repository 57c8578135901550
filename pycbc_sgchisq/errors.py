"""The error that commands show as one line, with no traceback."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """An option, file or array from the user cannot be used."""


def require_within(name: str, value: float, lowest: float, highest: float) -> None:
    """Raise InputError unless `value` lies within the limits. NaN never does."""
    if not lowest <= value <= highest:
        raise InputError(
            f"{name}: expected {lowest:g} to {highest:g}, found {value:.15g}"
        )


@contextmanager
def failing_to(task: str) -> Iterator[None]:
    """Turn what PyCBC or LAL raise on bad input, which is anything, into InputError."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = str(error) or type(error).__name__
        raise InputError(f"cannot {task}: {cause}") from None
