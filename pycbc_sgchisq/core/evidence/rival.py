"""The one glitch that best explains the data near a trigger, and what it leaves."""

from dataclasses import dataclass, field

import numpy as np
from scipy import fft

from pycbc_sgchisq.core.evidence.bursts import CELL_DURATION, CELL_WIDTH, Box
from pycbc_sgchisq.core.evidence.scan import BestGlitch
from pycbc_sgchisq.core.fast.fourier_sums import ramps
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.core.subspace.segment import Segment

# A box lasts up to a second, and its edges ring.
_BURST_SECONDS = 2
# A burst is whitened by the PSD's mean over so many Hz, since a line would ring longer.
_SMOOTHING = 2


@dataclass(frozen=True, eq=False)
class Rival:
    """A fitted glitch, ready to be subtracted."""

    #: A shape of the glitch families, or the box of a burst.
    source: BestGlitch | Box
    #: Unwhitened and complex like a basis's vectors, in the units of `noise`.
    vector: np.ndarray
    #: The vector's first sample in the segment.
    start: int
    noise: NoiseWeights
    #: The mean frequency of its whitened power, in Hz.
    frequency: float
    _advanced: dict[float, np.ndarray] = field(default_factory=dict)

    def advanced(self, fraction: float) -> np.ndarray:
        """Return the vector, earlier by this fraction of a sample."""
        if fraction not in self._advanced:
            self._advanced[fraction] = _advanced(self.vector, fraction)
        return self._advanced[fraction]


def fitted_shape(best: BestGlitch, shape: np.ndarray, noise: NoiseWeights) -> Rival:
    """Return `shape`, which is centred on its middle, at the best time and SNR."""
    size = 2 * len(shape)
    power = np.square(abs(fft.fft(shape, size))) * noise.grid_weights(size)
    sample, fraction = divmod(best.time * noise.rate, 1)
    vector = _advanced(shape, -fraction) * np.complex64(best.snr / np.sqrt(power.sum()))
    start = int(sample) - len(shape) // 2
    return Rival(best, vector, start, noise, _mean_frequency(power, noise))


def fitted_burst(box: Box, segment: Segment) -> Rival:
    """Return all that the data hold in `box`."""
    noise = segment.noise
    size = round(_BURST_SECONDS * noise.rate)
    start = round(box.time * noise.rate) - size // 2
    frequencies = np.arange(size) / _BURST_SECONDS
    times = np.arange(start, start + size) / noise.rate

    totals = np.append(0, np.cumsum(noise.weights[: noise.size], dtype=float))
    edges = np.add.outer([-_SMOOTHING / 2, _SMOOTHING / 2], frequencies)
    below, above = totals.take(np.rint(edges * noise.duration).astype(int), mode="clip")
    weights = (above - below) / (_SMOOTHING * _BURST_SECONDS)
    counted = (weights > 1e-9 * weights.max()) & (frequencies >= noise.f_low)
    colour = np.where(counted, weights, np.inf) ** -0.5

    # The edges fade over one cell, as the spectrogram's do.
    in_time = (box.duration / 2 - abs(times - box.time)) / CELL_DURATION + 0.5
    in_band = np.minimum(frequencies - box.low, box.high - frequencies) / CELL_WIDTH
    white = fft.ifft(fft.fft(segment.stretch(start, size)) * colour / size)
    white = fft.fft(white * in_time.clip(0, 1)) * (in_band + 0.5).clip(0, 1)
    vector = fft.ifft(white * colour).astype(np.complex64)
    return Rival(box, vector, start, noise, _mean_frequency(abs(white) ** 2, noise))


def _advanced(vector: np.ndarray, samples: float) -> np.ndarray:
    if not samples:
        return vector
    ramp = ramps(np.array([samples / len(vector)]), len(vector))[0]
    return fft.ifft(fft.fft(vector) * ramp)


def _mean_frequency(power: np.ndarray, noise: NoiseWeights) -> float:
    return float(power @ np.arange(len(power)) / power.sum() * noise.rate / len(power))
