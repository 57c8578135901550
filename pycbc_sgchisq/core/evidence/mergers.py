"""S: the evidence for a heavy merger of any kind, where B has found a blip.

It is B's integral with 4000 precessing waveforms of higher modes in place of glitches,
and with the SNRs of sources that are uniform in volume. benchmarks/make_merger_prior.py
makes the waveforms, as sums of a few filters.
"""

from functools import cache
from importlib.resources import files

import numpy as np
from scipy import fft

from pycbc_sgchisq.core.evidence.amplitude import AmplitudePrior
from pycbc_sgchisq.core.subspace.noise import gram_matrix
from pycbc_sgchisq.core.subspace.segment import Segment

#: The integral is centred on a multiple of this, so that triggers can share it.
TIME_STEP = 1 / 32
#: Seconds from that centre to either end.
REACH = 1.5 * TIME_STEP

# The filters last a second, with the whitened peak at this sample of 512.
_PEAK = 384
_SECONDS, _SNR_RATE = 2, 1024
# Terms whose z² is so far below the highest add under 1%.
_NEGLIGIBLE = 30
# Of the most that a waveform has in the band. Below it, rounding sets the norm.
_FAINTEST = 1e-4


@cache
def merger_prior() -> tuple[np.ndarray, np.ndarray, AmplitudePrior]:
    """Return the filters' spectra to 512 Hz, each waveform's mix of them, and p(A)."""
    with (files(__package__) / "mergers.npz").open("rb") as file, np.load(file) as data:
        filters, (real, imaginary) = data["filters"], data["mixing"].astype("f4")
    padded = np.pad(filters, ((0, 0), (0, (_SECONDS - 1) * filters.shape[1])))
    spectra = fft.fft(np.roll(padded, -_PEAK, axis=1))
    return spectra, real + 1j * imaginary, AmplitudePrior(min_snr=3, index=4)


class MergerScan:
    """S at chosen times of one segment."""

    def __init__(self, segment: Segment) -> None:
        self._segment, noise = segment, segment.noise
        self._size = round(_SECONDS * noise.rate)
        spectra, mixing, _ = merger_prior()
        weights = noise.grid_weights(self._size)[: spectra.shape[1]]
        gram = gram_matrix(spectra, weights).astype(np.complex64)
        norms = np.einsum("ki,ki->k", mixing.conj() @ gram, mixing).real
        in_band = norms > max(_FAINTEST * norms.max(), 0)
        self._scales = 1 / np.where(in_band, norms, np.inf)
        self._known: dict[int, float] = {}

    def log_evidence(self, time: float) -> float:
        """Return ln S for mergers that peak near this time of the segment."""
        step = int(time // TIME_STEP)
        if step not in self._known:
            self._known[step] = self._integral((step + 0.5) * TIME_STEP)
        return self._known[step]

    def _integral(self, centre: float) -> float:
        spectra, mixing, amplitude = merger_prior()
        first = round(centre * self._segment.noise.rate) - self._size // 2
        data = fft.fft(fft.ifftshift(self._segment.stretch(first, self._size)))
        products = spectra.conj() * (data[: spectra.shape[1]] / self._size)
        series = fft.ifft(products, _SECONDS * _SNR_RATE, norm="forward")
        reach = round(REACH * _SNR_RATE)
        with np.errstate(over="ignore"):
            squares = np.square(abs(mixing @ series[:, range(-reach, reach)].conj()))
        squares *= self._scales[:, None]
        if not np.isfinite(top := squares.max()):
            return np.nan
        kept = squares[squares >= top - _NEGLIGIBLE, None]
        (total,) = amplitude.log_sum(np.ones(len(kept), np.float32), kept)
        return float(total - np.log(len(mixing) * _SNR_RATE))
