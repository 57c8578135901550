"""Sine-Gaussians: envelope exp(-t²/τ²), with Q = 2π f0 τ."""

import copy
from collections.abc import Mapping
from typing import Self

import numpy as np

from pycbc_sgchisq.core.glitches import paper_grid
from pycbc_sgchisq.core.glitches.family import (
    MAX_FREQUENCY,
    GlitchFamily,
    check_count,
    log_cells,
    read_choice,
    read_number,
    read_range,
)

F0_LIMITS = (1.0, MAX_FREQUENCY)
Q_LIMITS = (0.5, 500.0)

# The envelope is down to 1e-5 at this many τ.
_DECAY_TIMES = 3.4


def sine_gaussian(frequencies: np.ndarray, f0: np.ndarray, q: np.ndarray) -> np.ndarray:
    """Return the paper's Gaussian spectra, of peak 1, one row for each (f0, Q)."""
    return np.exp(-(((frequencies - f0[:, None]) * (q / (2 * f0))[:, None]) ** 2))


class SineGaussians(GlitchFamily):
    """Sine-Gaussians, uniform in ln f0 and ln Q or on the paper's grid."""

    defaults: Mapping[str, str] = {
        "f0-range": "25 400",
        "q-range": "2 50",
        "sampling": "log",
        "spacing": "0.5",
    }

    def __init__(self, options: Mapping[str, str]) -> None:
        super().__init__(options)
        self.f0_range = read_range(self.options["f0-range"], "f0-range", *F0_LIMITS)
        self.q_range = read_range(self.options["q-range"], "q-range", *Q_LIMITS)
        sampling = read_choice(self.options["sampling"], "sampling", ("log", "paper"))
        spacing = read_number(self.options["spacing"], "spacing", 1e-9, 10)
        self.on_paper_grid = sampling == "paper"
        self.highest_frequency = self.f0_range[1]
        self.half_duration = (
            _DECAY_TIMES * self.q_range[1] / (2 * np.pi * self.f0_range[0])
        )
        self.f0, self.q = np.empty((2, 0))
        self._cell_areas: np.ndarray | None = None
        if not self.on_paper_grid:
            self._sample_logarithmically(spacing)

    def _sample_logarithmically(self, spacing: float) -> None:
        """Step by the metric, but no further than the lag lets neighbours drift."""
        qs = log_cells(self.q_range, np.sqrt(2) * spacing)
        steps = spacing * np.minimum(2 / np.sqrt(2 + qs**2), 0.2)
        check_count(np.sum(np.log(self.f0_range[1] / self.f0_range[0]) / steps))
        rows = [log_cells(self.f0_range, step) for step in steps]
        counts = np.array([len(row) for row in rows])
        self.f0, self.q = np.concatenate(rows), np.repeat(qs, counts)
        self._cell_areas = np.repeat(1 / counts, counts)

    def for_masses(self, mass1: float, mass2: float) -> Self:
        """Return this family on the paper's grid for a template."""
        sampled = copy.copy(self)
        sampled.f0, sampled.q = paper_grid.grid(
            mass1, mass2, self.f0_range, self.q_range
        )
        return sampled

    def spectra(self, frequencies: np.ndarray) -> np.ndarray:
        return sine_gaussian(frequencies, self.f0, self.q)

    def weights(self) -> np.ndarray | None:
        return self._cell_areas
