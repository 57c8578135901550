"""A segment's windows against a plain transform, at every kind of offset."""

import numpy as np
import pytest

from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.core.subspace.segment import Segment

RATE, DURATION = 512, 4


@pytest.mark.parametrize("sample_rate", [1100, 1024, 2048, 16384])
@pytest.mark.parametrize("band", [(20, 512), (20, 22), (255, 257), (500, 512)])
def test_windows_are_the_band_limited_data(sample_rate, band):
    f = np.fft.rfftfreq(sample_rate * DURATION, 1 / sample_rate)
    parts = np.random.default_rng(0).normal(size=(2, len(f)))
    data = ([1, 1j] @ parts * (f >= band[0]) * (f < band[1])).astype("c8")
    data[-1] = 0
    noise = NoiseWeights(np.ones(len(f)), 1 / DURATION, 20, RATE)
    segment = Segment(data, noise)
    # These windows wrap around each end of the segment.
    indices = np.r_[:33, noise.samples // 2 + 1, noise.samples - 1]
    found = segment.windows(indices, -10, 20)

    times = indices[:, None] / sample_rate + np.arange(-10, 10) / RATE
    bins = np.flatnonzero(data)
    expected = np.exp(2j * np.pi * times[..., None] * f[bins]) @ data[bins]
    assert abs(found / segment.unit - expected).max() <= 3e-6 * np.linalg.norm(data)
    assert len(segment._series) <= 2
