"""Weighted excesses have the tail of Gaussian noise."""

import numpy as np
import pycbc.filter
import pytest
from pycbc.types import FrequencySeries, TimeSeries

from pycbc_sgchisq.study.run.inspiral import Search
from pycbc_sgchisq.study.simulate import excess
from pycbc_sgchisq.study.simulate.noise import model_noise
from pycbc_sgchisq.study.simulate.strain import Stretch, simulate
from support.programs import write_bank

RATE, SECONDS, SLOTS = 256, 8192, 4000


def test_the_share_of_samples_above_an_snr_is_rayleighs(tmp_path):
    bank = write_bank(tmp_path / "bank.hdf", [(90, 80), (40, 30)])
    options = {"bank-file": [str(bank)], "approximant": ["IMRPhenomD"]}
    search = Search("", options, (), RATE, 20, 4, (9, 7), 40)
    noise, rng = model_noise("", "aLIGOZeroDetHighPower"), np.random.default_rng(1)
    times = 50 + 2 * np.arange(SLOTS)
    stretch = Stretch(0, SECONDS, RATE, 20, noise, [], [])
    strain = simulate(stretch, rng)
    stretch = Stretch(0, SECONDS, RATE, 20, noise, [], times)
    weights = excess.add_excesses(strain, stretch, search, rng)

    template = search.bank(SECONDS)[0].astype(complex)
    psd = FrequencySeries(noise.psd(template.sample_frequencies.numpy()), 1 / SECONDS)
    snr = pycbc.filter.matched_filter(template, TimeSeries(strain, 1 / RATE), psd, 20)
    half = round(excess.EXCESS_WINDOW * RATE / 2)
    windows = abs(snr.numpy())[times[:, None] * RATE + np.arange(-half, half)]
    for level in (excess.SPLIT_SNR, 6, 7):
        share = np.mean(weights * np.mean(windows > level, axis=1))
        # Four times the sampling error.
        assert share / np.exp(-(level**2) / 2) == pytest.approx(1, abs=0.3)
