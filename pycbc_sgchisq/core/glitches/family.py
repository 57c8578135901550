"""The interface of a glitch family, and helpers to read its options."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from pycbc_sgchisq.errors import InputError, require_within
from pycbc_sgchisq.io.text import parse_numbers

MAX_GLITCHES = 4000
MAX_HALF_DURATION = 8.0
MAX_FREQUENCY = 3000.0


class GlitchFamily(ABC):
    """A finite sample of glitches of one kind.

    Subclass it, write `spectra`, and register the class in the entry-point group
    ``pycbc_sgchisq.families``. The entry's name is its section in a family file.

    Parameters
    ----------
    options
        The keys of that section, as text. They are laid over `defaults`.
    """

    #: Every key that the family takes, with its default.
    defaults: Mapping[str, str] = {}
    #: The highest central frequency of a glitch, in Hz. It sets the band.
    highest_frequency: float = 400.0
    #: Each glitch lies within this many seconds of t = 0.
    half_duration: float = 1.0

    def __init__(self, options: Mapping[str, str]) -> None:
        self.options = with_defaults(options, self.defaults)

    @abstractmethod
    def spectra(self, frequencies: np.ndarray) -> np.ndarray:
        """Return unwhitened spectra of any scale, one row for each glitch.

        `frequencies` are in Hz and positive. The rows may be real or complex.
        """

    def weights(self) -> np.ndarray | None:
        """Return how common each glitch is, on any scale. None means equally."""
        return None


def with_defaults(
    options: Mapping[str, str], defaults: Mapping[str, str]
) -> dict[str, str]:
    """Lay `options` over `defaults`, and refuse any key that is not among them."""
    for key in options:
        if key not in defaults:
            raise InputError(f"unknown key {key!r}; expected {', '.join(defaults)}")
    return {**defaults, **options}


def read_number(text: str, name: str, lowest: float, highest: float) -> float:
    """Return the one number in `text`, which must lie within the limits."""
    (value,) = parse_numbers(text, name, count=1)
    require_within(name, value, lowest, highest)
    return value


def read_integer(text: str, name: str, lowest: int, highest: int) -> int:
    """Return the one whole number in `text`, which must lie within the limits."""
    value = read_number(text, name, lowest, highest)
    if not value.is_integer():
        raise InputError(f"{name}: expected a whole number, found {text}")
    return int(value)


def read_range(
    text: str, name: str, lowest: float, highest: float
) -> tuple[float, float]:
    """Return the two rising numbers in `text`, which must lie within the limits."""
    low, high = parse_numbers(text, name, count=2)
    if not lowest <= low < high <= highest:
        raise InputError(
            f"{name}: expected LOW HIGH with {lowest:g} <= LOW < HIGH <= {highest:g}, "
            f"found {text}"
        )
    return low, high


def read_choice(text: str, name: str, choices: tuple[str, ...]) -> str:
    """Return `text` in lower case, which must be one of `choices`."""
    if text.lower() not in choices:
        raise InputError(f"{name}: expected {' or '.join(choices)}, found {text!r}")
    return text.lower()


def check_count(count: float) -> None:
    """Refuse a sample too large to decompose, before it is made."""
    if count > MAX_GLITCHES:
        raise InputError(
            f"{count:.0f} glitches asked for; the limit is {MAX_GLITCHES}. "
            "Widen the spacing or narrow the ranges"
        )


def cell_centres(low: float, high: float, count: int) -> np.ndarray:
    """Return the centres of `count` equal cells.

    >>> cell_centres(0, 4, 2)
    array([1., 3.])
    """
    return low + (np.arange(count) + 0.5) * (high - low) / count


def log_cells(limits: tuple[float, float], step: float) -> np.ndarray:
    """Return cell centres that cover `limits` in steps of at most `step` in ln."""
    low, high = np.log(limits)
    count = np.ceil((high - low) / step)
    check_count(count)
    return np.exp(cell_centres(low, high, int(count)))
