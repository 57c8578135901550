"""What goes into the strain, measured with PyCBC's own filters."""

import h5py
import numpy as np
import pycbc.filter
import pycbc.psd
import pytest
from pycbc.types import TimeSeries
from pycbc.waveform import get_fd_waveform
from scipy import signal

from pycbc_sgchisq.study.simulate.catalogs import read_recorded
from pycbc_sgchisq.study.simulate.noise import model_noise
from pycbc_sgchisq.study.simulate.sources import (
    Arches,
    Blip,
    Event,
    KoiFish,
    Merger,
    SineGaussian,
    Wavelet,
    Whistle,
)
from pycbc_sgchisq.study.simulate.strain import Stretch, simulate

RATE, DURATION, TIME = 1024, 64, 40.3
MODEL = "aLIGOZeroDetHighPower"
PSD = pycbc.psd.from_string(MODEL, RATE * DURATION // 2 + 1, 1 / DURATION, 5)


def strain(source=None, snr=0, duration=DURATION):
    events = [Event("test", 0, source, snr)]
    stretch = Stretch(0, duration, RATE, 20, model_noise("", MODEL), events, [TIME])
    return TimeSeries(simulate(stretch, np.random.default_rng(5)), 1 / RATE)


def test_noise_has_the_psd():
    grid, power = signal.welch(strain(duration=512).numpy(), RATE, nperseg=4 * RATE)
    for low, high in [(20, 40), (40, 150), (150, 500)]:
        band = (grid >= low) & (grid < high)
        expected = np.interp(grid[band], PSD.sample_frequencies, PSD)
        five_sigma = 5 / np.sqrt(512 * (high - low))
        assert np.mean(power[band] / expected) == pytest.approx(1, abs=five_sigma)


@pytest.mark.parametrize(
    "source",
    [
        Merger("IMRPhenomD", 8, 7),
        Merger("IMRPhenomXPHM", 90, 30, (0.5, 0, 0.2), inclination=1, angle=1),
        SineGaussian(45, 40, 1),
        Blip(15, 3, 2),
        Arches(60, 0.4, 1, 5),
        Whistle(3000, 0.6, 1, 0.2),
        KoiFish((Wavelet(90, 0.2, 0.1, 0, 1), Wavelet(30, 1, 1, 0, 0, 0.1, 2))),
    ],
)
def test_an_event_has_its_snr(source):
    added = strain(source, 17) - strain()
    assert pycbc.filter.sigma(added, PSD, 20) == pytest.approx(17, rel=2e-3)


def test_a_merger_is_at_its_time():
    added = strain(Merger("IMRPhenomD", 30, 20), 17) - strain()
    template, _ = get_fd_waveform(
        approximant="IMRPhenomD", mass1=30, mass2=20, f_lower=15, delta_f=1 / DURATION
    )
    template.resize(len(PSD))
    snr = abs(pycbc.filter.matched_filter(template, added, PSD, 20).numpy())
    assert snr.max() == pytest.approx(17, rel=0.02)
    assert snr.argmax() / RATE == pytest.approx(TIME, abs=1 / RATE)


def test_a_sine_gaussian_is_the_papers():
    added = (strain(SineGaussian(60, 20, -np.pi / 2), 17) - strain()).numpy()
    t = np.arange(len(added)) / RATE - TIME
    expected = np.exp(-((t * 2 * np.pi * 60 / 20) ** 2)) * np.sin(2 * np.pi * 60 * t)
    assert np.corrcoef(added, expected)[0, 1] > 0.9999


def test_an_arch_is_the_catalogues():
    added = (strain(Arches(50, 4, 0.7), 17) - strain()).numpy()
    t = np.arange(len(added)) / RATE - TIME
    expected = np.sin(2 * 50 * 4 * np.sin(np.pi * t / 4) + 0.7)
    # Its ends are below the search's band.
    assert np.corrcoef(added[abs(t) < 1.3], expected[abs(t) < 1.3])[0, 1] > 0.999
    assert abs(added[abs(t) > 2.3]).max() < 0.01 * added.max()


def test_an_arch_below_the_band_is_not_scaled_up_into_it():
    added = strain(Arches(17, 4), 17) - strain()
    assert pycbc.filter.sigma(added, PSD, 20) < 1


def test_a_whistle_sweeps_at_its_rate_and_does_not_alias():
    added = (strain(Whistle(2000, 0.8), 17) - strain()).numpy()
    t = np.arange(len(added)) / RATE - TIME
    frequency = (
        np.gradient(np.unwrap(np.angle(signal.hilbert(added)))) * RATE / 2 / np.pi
    )
    for side in (-0.15, 0.15):
        assert frequency[abs(t - side) < 0.02].mean() == pytest.approx(300, rel=0.03)
    assert abs(added[abs(t) > 0.3]).max() < 0.02 * added.max()


def test_a_whitened_glitch_keeps_its_snr_and_adds_no_noise(tmp_path):
    def burst(times):
        shape = np.exp(-((times / 0.02) ** 2)) * np.cos(2 * np.pi * 90 * times)
        return shape / np.linalg.norm(shape)

    samples = np.random.default_rng(2).normal(size=40960)
    samples += 50 * burst(np.arange(40960) / 4096 - 4)
    with h5py.File(tmp_path / "glitch.hdf", "w") as file:
        file["strain"] = [123 * samples]
        file.attrs.update(sample_rate=4096, glitch_offset=4)
    (row,) = read_recorded(tmp_path / "glitch.hdf")
    spectrum = np.fft.rfft(strain(row.source).numpy())
    band = PSD.numpy() > 0
    spectrum[band] /= np.sqrt(PSD.numpy()[band] * RATE / 2)
    white, t = np.fft.irfft(spectrum * band), np.arange(RATE * DURATION) / RATE - TIME
    assert white @ burst(t) == pytest.approx(50, rel=0.12)
    assert white[(abs(t) > 0.2) & (abs(t) < 3)].std() == pytest.approx(1, abs=0.06)
