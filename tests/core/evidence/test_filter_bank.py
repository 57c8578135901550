"""The few filters give each shape's SNR as a filter of its own would."""

import numpy as np
import pytest

from pycbc_sgchisq.core.evidence.filter_bank import FilterBank
from pycbc_sgchisq.core.evidence.prior import shapes_of
from pycbc_sgchisq.core.glitches.settings import load_preset
from pycbc_sgchisq.core.subspace.noise import NoiseWeights

RATE, DURATION = 512, 8
F = np.arange(RATE * DURATION + 1) / DURATION
PSDS = {
    "white": np.ones(len(F)),
    "steep wall": 1 + (40 / F.clip(1)) ** 16,
    "deaf above 100 Hz": 1 + (F / 100) ** 8,
    "lines": 1 + 1e6 * (F % 60 < 0.5),
}


@pytest.mark.parametrize("preset", ["search", "paper"])
@pytest.mark.parametrize("psd", PSDS)
def test_every_shape_against_a_plain_filter(preset, psd):
    noise = NoiseWeights(PSDS[psd], 1 / DURATION, 20, RATE)
    shapes = shapes_of(load_preset(preset), noise.rate, noise.f_low)
    bank, weights = FilterBank(shapes, noise), noise.weights[: noise.size].astype(float)
    white = np.random.default_rng(0).normal(size=(noise.size, 2)) @ [1, 1j]
    overwhitened = white * np.sqrt(weights)
    series = np.fft.ifft(overwhitened, norm="forward")
    pieces = list(range(bank.length // bank.piece))
    parts = bank.snrs(series[: bank.size].astype(np.complex64), pieces)
    found = np.concatenate(parts[:, 0] + 1j * parts[:, 1], axis=-1)

    spectra = np.fft.fft(shapes.vectors[bank.in_band].astype(complex), noise.size)
    unit = spectra / np.sqrt(abs(spectra) ** 2 @ weights)[:, None]
    twice = np.fft.ifft(unit.conj() * overwhitened, 2 * noise.size, norm="forward")
    expected = np.stack([twice[:, half::2][:, : bank.length] for half in (0, 1)])
    # The noise has unit variance in each part, so this is the norm of what is lost.
    assert np.sqrt(np.mean(abs(found - expected) ** 2, axis=-1) / 2).max() < 1e-3
    assert np.mean(abs(expected) ** 2) == pytest.approx(2, rel=0.5)
