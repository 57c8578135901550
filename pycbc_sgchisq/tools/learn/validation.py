"""How much of the glitches that a family has not seen its χ² captures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pycbc import DYN_RANGE_FAC
from pycbc.waveform import get_fd_waveform

from pycbc_sgchisq.core.glitches.learned import learned_ini
from pycbc_sgchisq.core.glitches.settings import Settings, load_preset, parse_settings
from pycbc_sgchisq.core.subspace.capture import captured_share
from pycbc_sgchisq.core.subspace.design import design_basis, place_glitches
from pycbc_sgchisq.core.subspace.noise import Noise
from pycbc_sgchisq.core.subspace.template import Template

FOLDS = 5
TOTAL_MASSES = (30, 60, 120)
_DURATION = 32


class Capture(NamedTuple):
    """Shares of glitch power at one template, and the dof that they cost."""

    total_mass: int
    held_out: float
    learned_from: float
    dof: int
    preset: float
    preset_dof: int


def cross_validate(
    glitches: Sequence[np.ndarray], frequencies: np.ndarray, whitening: np.ndarray
) -> list[Capture]:
    """Return a row for each template that some glitch triggers. Needs two glitches.

    Folds are consecutive, so that glitches from one noisy spell stay together.
    """
    folds = np.array_split(np.arange(len(glitches)), min(FOLDS, len(glitches)))
    splits = [
        (
            _family([g for i, g in enumerate(glitches) if i not in fold]),
            _family([glitches[i] for i in fold]),
        )
        for fold in folds
    ]
    whole, preset = _family(glitches), load_preset("search")
    rate = max(whole.glitches.rate, preset.glitches.rate)
    noise = _noise(frequencies, whitening, rate)
    rows = []
    for total_mass in TOTAL_MASSES:
        template = _template(total_mass, noise)
        placed = place_glitches(whole, template, noise)
        if placed is None:
            continue
        shares, weights = [], []
        for training, held in splits:
            if unseen := place_glitches(held, template, noise):
                basis = design_basis(training, template, noise)
                shares.append(captured_share(basis, unseen, template, noise))
                weights.append(np.sum(abs(unseen.overlaps) ** held.overlap_power))
        own, stock = (design_basis(s, template, noise) for s in (whole, preset))
        rows.append(
            Capture(
                total_mass,
                float(np.average(shares, weights=weights)) if shares else 0.0,
                captured_share(own, placed, template, noise),
                own.dof,
                captured_share(stock, placed, template, noise),
                stock.dof,
            )
        )
    return rows


def _family(glitches: Sequence[np.ndarray]) -> Settings:
    return parse_settings(learned_ini(glitches), "learned glitches")


def _noise(frequencies: np.ndarray, whitening: np.ndarray, rate: int) -> Noise:
    grid = np.arange(rate * _DURATION + 1) / _DURATION
    weights = np.interp(grid, frequencies, whitening, left=0, right=0) ** 2
    psd = np.divide(1, weights, where=weights > 0, out=np.zeros_like(weights))
    return Noise(psd, 1 / _DURATION, frequencies[0], rate)


def _template(total_mass: int, noise: Noise) -> Template:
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
