"""How much of the glitches that a family has not seen its χ² captures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pycbc import DYN_RANGE_FAC
from pycbc.waveform import get_fd_waveform
from scipy import fft, linalg

from pycbc_sgchisq.core.glitches.learned import learned_ini
from pycbc_sgchisq.core.glitches.settings import Settings, load_preset, parse_settings
from pycbc_sgchisq.core.subspace.basis import Basis
from pycbc_sgchisq.core.subspace.design import (
    PlacedGlitches,
    design_basis,
    place_glitches,
)
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.core.subspace.template import Template
from pycbc_sgchisq.tools._progress import progress

FOLDS = 5
TOTAL_MASSES = (30, 60, 120)
_DURATION = 32
_ROWS_AT_A_TIME = 64


class Capture(NamedTuple):
    """Shares of glitch power at one template, and the dof that they cost."""

    total_mass: int
    held_out: float
    learned_from: float
    dof: int
    preset: float
    preset_dof: int


def folds_of(count: int) -> list[np.ndarray]:
    """Return consecutive folds, so that glitches of one noisy spell stay together."""
    return np.array_split(np.arange(count), min(FOLDS, count))


def cross_validate(
    glitches: Sequence[np.ndarray], frequencies: np.ndarray, whitening: np.ndarray
) -> list[Capture]:
    """Return a row for each template that some glitch triggers. Needs two glitches."""
    splits = [
        (
            _family([g for i, g in enumerate(glitches) if i not in fold]),
            _family([glitches[i] for i in fold]),
        )
        for fold in folds_of(len(glitches))
    ]
    whole, preset = _family(glitches), load_preset("search")
    rate = max(whole.glitches.rate, preset.glitches.rate)
    noise = _noise(frequencies, whitening, rate)
    rows = []
    for total_mass in progress(TOTAL_MASSES, "Validating", unit="templates"):
        template = _template(total_mass, noise)
        placed = place_glitches(whole, template, noise)
        if placed is None:
            continue
        shares, weights = [], []
        for training, held in splits:
            if unseen := place_glitches(held, template, noise):
                basis = design_basis(training, template, noise)
                shares.append(_exact_share(basis, unseen, template, noise))
                weights.append(np.sum(abs(unseen.overlaps) ** held.overlap_power))
        own, stock = (design_basis(s, template, noise) for s in (whole, preset))
        rows.append(
            Capture(
                total_mass,
                float(np.average(shares, weights=weights)) if shares else 0.0,
                _exact_share(own, placed, template, noise),
                own.dof,
                _exact_share(stock, placed, template, noise),
                stock.dof,
            )
        )
    return rows


def _exact_share(
    basis: Basis, placed: PlacedGlitches, template: Template, noise: NoiseWeights
) -> float:
    """Return the mean share that the χ² sees of a glitch's power beside the template.

    It takes every bin of the segment. On the design's own short grid, a narrow
    feature of the user's PSD can spoil a glitch's norm.
    """
    if not basis.dof:
        return 0.0
    whitening = np.sqrt(noise.weights[: noise.size])
    unit = template.spectrum[: noise.size] * whitening
    unit /= linalg.norm(unit)

    def beside_template(series: np.ndarray, start: int) -> np.ndarray:
        delay = np.exp(-2j * np.pi * start * fft.fftfreq(noise.size)).astype("c8")
        rows = fft.fft(series, noise.size) * (delay * whitening)
        return rows - np.outer(rows @ unit.conj(), unit)

    span, _ = linalg.qr(beside_template(basis.vectors, basis.start).T, mode="economic")
    shares = []
    spectra = placed.spectra.dense()
    for first in range(0, len(spectra), _ROWS_AT_A_TIME):
        series = fft.ifft(spectra[first : first + _ROWS_AT_A_TIME])
        rows = beside_template(series, placed.start)
        seen, whole = (linalg.norm(x, axis=1) for x in (rows @ span.conj(), rows))
        shares.append((seen / np.where(whole > 0, whole, 1)) ** 2)
    return float(placed.weights @ np.concatenate(shares))


def _family(glitches: Sequence[np.ndarray]) -> Settings:
    return parse_settings(learned_ini(glitches), "learned glitches")


def _noise(frequencies: np.ndarray, whitening: np.ndarray, rate: int) -> NoiseWeights:
    grid = np.arange(rate * _DURATION + 1) / _DURATION
    weights = np.interp(grid, frequencies, whitening, left=0, right=0) ** 2
    psd = np.divide(1, weights, where=weights > 0, out=np.zeros_like(weights))
    return NoiseWeights(psd, 1 / _DURATION, frequencies[whitening > 0][0], rate)


def _template(total_mass: int, noise: NoiseWeights) -> Template:
    mass, bins = total_mass / 2, noise.samples // 2 + 1
    plus, _ = get_fd_waveform(
        approximant="IMRPhenomD",
        mass1=mass,
        mass2=mass,
        delta_f=noise.delta_f,
        f_lower=max(noise.f_low, 10),  # From lower down it would outlast the segment.
        distance=1 / DYN_RANGE_FAC,
    )
    plus.resize(bins)
    return Template(plus.numpy().astype(np.complex64), noise.delta_f, (mass, mass))
