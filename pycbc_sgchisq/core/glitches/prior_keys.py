"""The keys of a family file that set the prior of the glitch evidence."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pycbc_sgchisq.core.glitches.family import (
    GlitchFamily,
    read_integer,
    read_number,
    with_defaults,
)
from pycbc_sgchisq.core.glitches.mixture import shares_within
from pycbc_sgchisq.errors import InputError, require_within
from pycbc_sgchisq.io.text import parse_numbers

SECTION, KEY = "evidence", "prior"
DEFAULTS = {"shapes": "48", "min-snr": "4.5", "snr-index": "3"}
MAX_SHAPES = 1000


@dataclass(frozen=True, eq=False)
class PriorKeys:
    """The ``[evidence]`` section, and every section's ``prior``."""

    #: One for each row of `Settings.prior_glitches`. They add up to 1.
    weights: np.ndarray
    shapes: int
    min_snr: float
    snr_index: float


def section_prior(text: str, family: GlitchFamily) -> np.ndarray:
    """Return each glitch's weight, from the family's share or a number for each."""
    if re.fullmatch(r"\d+,\d+", text):
        raise InputError(f"{KEY}: decimals take a point; found {text[:60]!r}")
    numbers, shares = np.array(parse_numbers(text, KEY)), shares_within(family)
    if len(numbers) not in (1, len(shares)):
        raise InputError(
            f"{KEY}: expected one number, or one for each of the {len(shares)} "
            f"glitches; found {len(numbers)}"
        )
    for extreme in numbers.min(), numbers.max():
        require_within(KEY, extreme, 0, 1e9)
    return numbers * shares if len(numbers) == 1 else numbers


def keep_share_only(options: dict[str, str]) -> None:
    """Sum a section's prior, because the glitches that it listed have changed."""
    if len(numbers := parse_numbers(options.get(KEY, "0"), KEY)) > 1:
        options[KEY] = f"{sum(numbers):.12g}"


def read_prior_keys(options: Mapping[str, str], weights: np.ndarray) -> PriorKeys:
    """Return the checked ``[evidence]`` section, with the sections' `weights`."""
    keys = with_defaults(options, DEFAULTS)
    if not weights.any():
        raise InputError(f"every {KEY} is 0, so the evidence has no glitch")
    return PriorKeys(
        weights / weights.sum(),
        read_integer(keys["shapes"], "shapes", 1, MAX_SHAPES),
        read_number(keys["min-snr"], "min-snr", 0.5, 10),
        read_number(keys["snr-index"], "snr-index", 1.1, 10),
    )
