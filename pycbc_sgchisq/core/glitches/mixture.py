"""Several families as one list of glitches, clipped to the band."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from pycbc_sgchisq.core.glitches.family import (
    MAX_FREQUENCY,
    MAX_HALF_DURATION,
    GlitchFamily,
    check_count,
)
from pycbc_sgchisq.core.glitches.sine_gaussian import SineGaussians
from pycbc_sgchisq.errors import InputError

LOWEST_RATE = 512
_BAND_HEADROOM = 1.25
_ROLL_OFF = 0.06
_FREQUENCIES_PER_CALL = 1024


class Mixture:
    """Glitches of several families. Each family's weights add up to its share."""

    def __init__(
        self,
        families: Sequence[GlitchFamily],
        shares: Sequence[float],
        lowest_rate: int = LOWEST_RATE,
    ):
        self.families, self.shares = families, shares
        self.half_duration = max(family.half_duration for family in families)
        highest = max(family.highest_frequency for family in families)
        if not (self.half_duration <= MAX_HALF_DURATION and highest <= MAX_FREQUENCY):
            raise InputError(
                f"glitches reach {self.half_duration:.3g} s from their centre and "
                f"{highest:g} Hz; the limits are {MAX_HALF_DURATION:g} s and "
                f"{MAX_FREQUENCY:g} Hz"
            )
        #: The band is 0 to `rate` Hz, so `rate` complex samples a second hold it.
        self.rate = max(
            lowest_rate, 2 ** int(np.ceil(np.log2(_BAND_HEADROOM * highest)))
        )
        self.weights = np.concatenate(
            [
                share * shares_within(f)
                for f, share in zip(families, shares, strict=True)
            ]
        )
        self.needs_masses = any(map(_on_paper_grid, families))
        if not self.needs_masses:
            check_count(len(self.weights))
        self.spectra = lru_cache(maxsize=4)(self._spectra)

    def for_masses(self, mass1: float, mass2: float) -> "Mixture":
        """Return the mixture with the paper's grid laid out for a template."""
        families = [
            family.for_masses(mass1, mass2)
            if isinstance(family, SineGaussians) and family.on_paper_grid
            else family
            for family in self.families
        ]
        return Mixture(families, self.shares, self.rate)

    def _spectra(self, size: int, rate: float, f_low: float) -> np.ndarray:
        """Return the rows at `size` frequencies from 0 to `rate`, in single precision.

        They roll off below `f_low` and at the top: a sharp edge would ring for
        longer than the glitch lasts.
        """
        frequencies = np.arange(size) * rate / size
        taper = _rise((frequencies / f_low - 0.4) / 0.6) * _rise(
            (1 - frequencies / rate) / _ROLL_OFF
        )
        frequencies[0] = frequencies[1]  # The taper is 0 there; this spares a log(0).
        blocks = []
        for start in range(0, size, _FREQUENCIES_PER_CALL):
            part = slice(start, start + _FREQUENCIES_PER_CALL)
            rows = [
                _scaled_rows(f, frequencies[part], self.rate) for f in self.families
            ]
            blocks.append(_single(np.concatenate(rows) * taper[part]))
        return np.concatenate(blocks, axis=1)


def _on_paper_grid(family: GlitchFamily) -> bool:
    return isinstance(family, SineGaussians) and family.on_paper_grid


def _rise(x: np.ndarray) -> np.ndarray:
    return np.sin(np.pi / 2 * np.clip(x, 0, 1)) ** 2


def _single(rows: np.ndarray) -> np.ndarray:
    rows[abs(rows) < 1e-12] = 0  # Their squares would be subnormal, which is slow.
    return rows.astype(np.complex64 if np.iscomplexobj(rows) else np.float32)


def _rows(family: GlitchFamily, frequencies: np.ndarray) -> np.ndarray:
    rows = np.asarray(family.spectra(frequencies))
    if rows.ndim != 2 or rows.shape[1] != len(frequencies):
        raise InputError(
            f"{type(family).__name__}.spectra returned shape {rows.shape}; "
            f"expected (glitches, {len(frequencies)})"
        )
    if not np.isfinite(rows).all():
        raise InputError(f"{type(family).__name__}.spectra returned NaN or infinity")
    return rows


def _scaled_rows(
    family: GlitchFamily, frequencies: np.ndarray, rate: int
) -> np.ndarray:
    return _rows(family, frequencies) / _scales(family, rate)


@lru_cache(maxsize=8)
def _scales(family: GlitchFamily, rate: int) -> np.ndarray | float:
    """Return each row's peak: spectra in units of strain underflow single precision."""
    if isinstance(family, SineGaussians):
        return 1.0
    peaks = abs(_rows(family, np.geomspace(5, rate, 2048))).max(axis=1, keepdims=True)
    return np.where(peaks > 0, peaks, 1)


def shares_within(family: GlitchFamily) -> np.ndarray:
    """Return the checked weights of a family's glitches, which add up to 1."""
    count = len(_rows(family, np.array([50.0, 100.0])))
    given = family.weights()
    weights = np.ones(count) if given is None else np.asarray(given, dtype=float)
    usable = weights.shape == (count,) and np.all(np.isfinite(weights) & (weights >= 0))
    if not usable or not (weights.any() or _on_paper_grid(family)):
        raise InputError(
            f"{type(family).__name__} needs glitches, and one weight of 0 or more for "
            f"each; found {count} glitches and {weights.size} weights"
        )
    return weights / weights.sum()
