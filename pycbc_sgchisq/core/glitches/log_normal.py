"""The blip model of Bondarescu, Lundgren and Macas: a Gaussian in ln f."""

from collections.abc import Mapping

import numpy as np

from pycbc_sgchisq.core.glitches.family import (
    GlitchFamily,
    check_count,
    log_cells,
    read_number,
    read_range,
)
from pycbc_sgchisq.core.glitches.sine_gaussian import F0_LIMITS


def log_normal(frequencies: np.ndarray, f0: np.ndarray, gbw: np.ndarray) -> np.ndarray:
    """Return exp(-gbw/2 · ln²(f/f0)), one row for each (f0, gbw)."""
    distance = np.log(frequencies) - np.log(f0)[:, None]
    return np.exp(-gbw[:, None] / 2 * distance**2)


class LogNormalBlips(GlitchFamily):
    """Blips, low-frequency blips and tomtes, uniform in ln f0 and ln gbw."""

    defaults: Mapping[str, str] = {
        "f0-range": "12 300",
        "gbw-range": "0.3 8",
        "spacing": "0.5",
    }

    def __init__(self, options: Mapping[str, str]) -> None:
        super().__init__(options)
        f0_range = read_range(self.options["f0-range"], "f0-range", *F0_LIMITS)
        gbw_range = read_range(self.options["gbw-range"], "gbw-range", 0.01, 100)
        spacing = read_number(self.options["spacing"], "spacing", 1e-9, 10)
        f0, gbw = log_cells(f0_range, 0.3 * spacing), log_cells(gbw_range, spacing)
        check_count(len(f0) * len(gbw))
        self.f0, self.gbw = np.tile(f0, len(gbw)), np.repeat(gbw, len(f0))
        self.highest_frequency = f0_range[1]
        self.half_duration = max(0.5, np.sqrt(gbw_range[1]) / f0_range[0])

    def spectra(self, frequencies: np.ndarray) -> np.ndarray:
        return log_normal(frequencies, self.f0, self.gbw)
