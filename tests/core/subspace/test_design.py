"""The design's short cuts against plain sums, and its conditioning."""

import numpy as np
import pytest

from pycbc_sgchisq.core.fast.glitch_filters import GlitchFilters
from pycbc_sgchisq.core.fast.lanczos import leading_eigenvectors
from pycbc_sgchisq.core.glitches.settings import load_preset
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.core.subspace.unit_glitches import UnitGlitches
from support.in_process import Bench


@pytest.mark.parametrize("masses", [(12, 9), (70, 50)])
def test_peaks_are_those_of_a_transform_for_each_glitch(masses):
    bench, glitches = Bench(masses, duration=8, o3=True), load_preset("search").glitches
    noise = NoiseWeights(bench.psd.numpy(), bench.delta_f, 20, glitches.rate)
    size, searched = noise.size, slice(500, 3500)
    template = (bench.signal(6 * bench.rate, 1) * noise.weights)[:size]
    template /= abs(template).max()
    found = GlitchFilters(glitches, size, noise).peaks(template.astype("c8"), searched)

    spectra = UnitGlitches(glitches, size, noise).spectra
    series = abs(np.fft.ifft(spectra * template))[:, searched]
    rows, tops = np.arange(len(series)), series.argmax(axis=1)
    before, at, after = (series[rows, tops + step] for step in (-1, 0, 1))
    places = searched.start + tops + (after - before) / (4 * at - 2 * (before + after))
    heard = at > 0.02 * at.max()
    assert heard.sum() > 400
    np.testing.assert_allclose(found.places[heard], places[heard], rtol=0, atol=0.02)
    np.testing.assert_allclose(found.heights[heard], at[heard], rtol=0.15)
    widths = ((series / at[:, None]) ** 8).sum(axis=1)
    np.testing.assert_allclose(found.widths[heard], widths[heard], rtol=0.05)


@pytest.mark.parametrize("dtype", ["c8", "f8"])
@pytest.mark.parametrize("decay", [0.9, 0.999, 1])
def test_leading_eigenvectors(dtype, decay):
    parts = np.random.default_rng(0).normal(size=(2, 200, 200))
    vectors, _ = np.linalg.qr(parts[0] + 1j * parts[1] if dtype == "c8" else parts[0])
    values = decay ** np.arange(200)
    matrix = (vectors * values) @ vectors.conj().T
    found, left = leading_eigenvectors(np.triu(matrix).astype(dtype), 50, lambda _: 12)
    np.testing.assert_allclose(found, values[:12], atol=1e-5)
    np.testing.assert_allclose(matrix @ left, left * found, atol=1e-5)
    np.testing.assert_allclose(left.conj().T @ left, np.eye(12), atol=1e-4)


@pytest.mark.parametrize("masses", [(3, 2), (8, 7), (10, 1.4), (15, 12)])
def test_rounding_in_the_psd_does_not_move_the_chisq(masses):
    """Another FFT library rounds the PSD otherwise. Flat peaks once magnified that."""
    bench = Bench(masses, duration=32, f_low=40.0, approximant="SPAtmplt")
    data, indices = bench.noise(0), np.arange(20000, 30000, 200)
    flags = {"osg-chisq-region": "mtotal > 0", "osg-chisq-own-bases": True}
    first = bench.columns(data, indices, flags)["osg_chisq"]
    bench.use_psd(
        bench.psd.numpy() * np.random.default_rng(0).normal(1, 3e-7, len(data))
    )
    second = bench.columns(data, indices, flags)["osg_chisq"]
    np.testing.assert_allclose(first, second, rtol=2e-4)
