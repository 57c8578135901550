"""The scalar product that one PSD defines, for short band-limited vectors."""

import numpy as np
from scipy import fft
from scipy.linalg.blas import cherk

from pycbc_sgchisq.core.subspace.stop_bands import find_stop_bands
from pycbc_sgchisq.errors import InputError


class NoiseWeights:
    """A segment's PSD, as weights in the paper's scalar product.

    The band is the matched filter's: from `f_low` to just below Nyquist. Bins where
    the PSD is 0, infinite or NaN carry no weight, and nor do a filter's stop bands.

    Parameters
    ----------
    psd
        One-sided, from 0 Hz to Nyquist in steps of `delta_f`.
    rate
        Complex samples a second in the short vectors, which hold 0 to `rate` Hz.
    """

    def __init__(self, psd: np.ndarray, delta_f: float, f_low: float, rate: int):
        self.delta_f, self.f_low = delta_f, f_low
        self.duration = 1 / delta_f
        #: Samples in the segment at its own rate, and at the vectors' rate.
        self.samples = 2 * (len(psd) - 1)
        self.size = round(rate * self.duration)
        self.rate = self.size * delta_f
        self.band = slice(max(int(f_low / delta_f), 1), len(psd) - 1)

        in_band = psd[self.band]
        usable = np.isfinite(in_band) & (in_band > 0)
        if not usable.any():
            raise InputError(f"the PSD has no positive value above {f_low:g} Hz")
        #: Runs of bins that the matched filter counts and we do not.
        self.stop_bands = find_stop_bands(psd, delta_f, self.band)
        for bins in self.stop_bands:
            usable[bins.start - self.band.start : bins.stop - self.band.start] = False
        stride = max(self.size // 1024, 1)
        sampled = in_band[: self.size : stride][usable[: self.size : stride]]
        floor = np.quantile(sampled if len(sampled) else in_band[usable], 0.25)
        #: 4 Δf / S is `scale` times `weights`, which fit single precision in any unit.
        self.scale = 4 * delta_f * self.size / float(floor)
        self.weights = np.zeros(max(len(psd), self.size), dtype=np.float32)
        np.divide(floor, in_band, where=usable, out=self.weights[self.band])
        self.weights /= self.size
        self._early_lags = np.zeros(0, dtype=complex)
        self._grids: dict[int, np.ndarray] = {}

    def shortened(self, duration: float) -> "NoiseWeights":
        """Return the same noise on every n-th bin, for at least `duration` seconds."""
        stride, both = 1, np.gcd(self.size, self.samples // 2)
        while both % (2 * stride) == 0 and self.duration >= 2 * stride * duration:
            stride *= 2
        with np.errstate(divide="ignore"):
            psd = 1 / self.weights[: self.samples // 2 + 1 : stride].astype(float)
        return NoiseWeights(psd, stride * self.delta_f, self.f_low, round(self.rate))

    def grid_weights(self, size: int) -> np.ndarray:
        """Return the weights on a coarse grid of `size` frequencies from 0 to `rate`.

        Vectors of at most `size` / 2 samples meet the inverse PSD's autocorrelation
        only at lags below that. Keeping just those lags makes their scalar product
        on this grid exact, however narrow the PSD's lines. Some weights are negative.
        """
        if size not in self._grids:
            lags = np.arange(size // 2 + 1) % self.size
            self._grids[size] = fft.irfft(self._correlation(lags), size).astype("f4")
        return self._grids[size]

    def _correlation(self, lags: np.ndarray) -> np.ndarray:
        if len(self._early_lags) < min(len(lags), self.size // 2 + 1):
            # Double precision: low frequencies may weigh 1e-8 of the best ones.
            every_lag = fft.rfft(self.weights[: self.size].astype(float))
            self._early_lags = every_lag[: max(len(lags), 2**14)].copy()
        mirrored = lags > self.size // 2
        values = self._early_lags[np.where(mirrored, self.size - lags, lags)]
        return np.where(mirrored, values.conj(), values)

    def slope(self, frequencies: np.ndarray) -> np.ndarray:
        """Return ζ = d ln S / d ln f, from medians over ±10% so that lines drop out."""
        edges = np.outer(frequencies / self.delta_f, [1 / 1.1, 1, 1.1]).astype(int)
        edges = np.clip(edges, self.band.start, self.band.stop)
        slopes = np.zeros(len(edges))
        for i, (low, middle, high) in enumerate(edges):
            if low < middle < high:
                below = np.median(self.weights[low:middle])
                above = np.median(self.weights[middle:high])
                if below > 0 and above > 0:
                    step = np.log((middle + high) / (low + middle))
                    slopes[i] = np.log(below / above) / step
        return slopes


def grid_size(samples: int) -> int:
    """Return a fast FFT length of at least `samples`, out of few, so that grids recur.

    >>> [grid_size(n) for n in (1000, 1025, 1300, 1600)]
    [1024, 1280, 1536, 2048]
    """
    power = 2 ** int(np.ceil(np.log2(max(samples, 64))))
    return next(n for n in (power * 5 // 8, power * 3 // 4, power) if n >= samples)


def gram_matrix(spectra: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return (g_i, g_j) for rows on the grid of `weights`, in double precision."""
    upper = upper_gram(spectra, weights).astype(complex)
    gram = upper + upper.conj().T
    gram.flat[:: len(gram) + 1] /= 2
    return gram


def upper_gram(spectra: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the upper triangle of (g_i, g_j), and 0 below. That is half the work."""
    if not spectra.size:
        return np.zeros((len(spectra),) * 2, dtype=np.complex64)
    pairs = np.ascontiguousarray(spectra, np.complex64).view(np.float32)
    scaled = (pairs * np.repeat(np.sqrt(abs(weights)), 2)).view(np.complex64)
    upper = cherk(1, scaled.T, trans=2)
    if (negative := weights < 0).any():
        upper = cherk(-2, scaled[:, negative].T, 1, upper, trans=2, overwrite_c=True)
    return upper
