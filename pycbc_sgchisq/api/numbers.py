"""Numbers from a user's script. An error names the argument."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from pycbc_sgchisq.errors import InputError


@contextmanager
def naming(argument: str) -> Iterator[None]:
    """Turn what a wrong type or value raises into an InputError that names it."""
    try:
        yield
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{argument}: {error}") from None


def plain(value: Any) -> Any:
    """Return a PyCBC array as NumPy's, and anything else as it is."""
    return value.numpy() if hasattr(value, "numpy") else value


def reals(value: Any, name: str, unit: str = "") -> np.ndarray:
    """Return real numbers. Astropy's quantities and times are converted to `unit`."""
    with naming(name):
        if unit == "s" and hasattr(value, "gps"):
            value = value.gps
        elif hasattr(value, "to_value"):
            value = value.to_value(unit)
        array = np.asarray(plain(value))
        # NumPy would drop an imaginary part, and read True as 1 and None as NaN.
        if array.dtype.kind in "bc" or value is None:
            raise TypeError(f"expected real numbers, found {value!r:.80}")
        return array.astype(float)


def number(value: Any, name: str, unit: str = "") -> float:
    """Return one finite number."""
    array = reals(value, name, unit)
    if not (array.size == 1 and np.isfinite(array).all()):
        raise InputError(f"{name} is {value!s:.80}; expected one finite number")
    return array.item()


def positive(value: Any, name: str, unit: str = "") -> float:
    """Return one finite number above 0."""
    if (found := number(value, name, unit)) <= 0:
        raise InputError(f"{name} is {value}; expected a number > 0")
    return found
