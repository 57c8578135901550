"""The far tail of Gaussian noise, by importance sampling.

A loud trigger of Gaussian noise is ordinary noise with an excess along a template.
So each slot gets such an excess, of random template k, sample t, phase and amplitude
A. Data made so are more likely than in plain noise by the exact factor

    L = mean over k, t and A of exp(-A²/2) I0(A |z_k(t)|)

where z is the complex SNR, and a slot weighted by 1/L counts as plain noise does.
"""

import numpy as np
from scipy import fft, special

from pycbc_sgchisq.io.banks import generate_template
from pycbc_sgchisq.study.run.inspiral import Search
from pycbc_sgchisq.study.simulate.strain import Stretch

#: Noise whose loudest trigger is above this SNR is taken from the slots with an
#: excess, and the rest from plain noise.
SPLIT_SNR = 5.25
#: Seconds of a slot in which the excess lies, and in which its triggers count.
EXCESS_WINDOW = 0.75
#: Triggers of any template within this many seconds are one fluctuation.
FLUCTUATION = 0.15
AMPLITUDES = np.arange(4.75, 7.5, 0.5)
# Samples below this add under 0.1% to the L of a slot that counts.
_FAINT_SNR = 2.5
_BLOCK_SECONDS = 64


def add_excesses(
    strain: np.ndarray, stretch: Stretch, search: Search, rng: np.random.Generator
) -> np.ndarray:
    """Add an excess near each of the stretch's times, in place. Return each 1/L."""
    rate = stretch.sample_rate
    width = round(EXCESS_WINDOW * rate)
    starts = np.round((np.array(stretch.times) - stretch.start) * rate - width / 2)
    before, after = (margin * rate for margin in search.margins)
    seconds = max(_BLOCK_SECONDS, 2 ** int(np.log2(4 * sum(search.margins))))
    filters = _Filters(search, stretch, seconds)
    for start in starts.astype(int):
        sample = start + rng.integers(width)
        index = int(rng.choice(len(filters), p=filters.shares))
        excess = filters.waveform(index, rng.uniform(0, 2 * np.pi))
        shown = np.r_[excess[-before:], excess[:after]]
        strain[sample - before : sample + after] += rng.choice(AMPLITUDES) * shown
    per_block = filters.size - before - after - width
    blocks = (starts - starts[0]) // per_block
    ratios = []
    for block in np.unique(blocks):
        own = starts[blocks == block].astype(int)
        data = strain[own[0] - before :][: filters.size]
        ratios.append(filters.likelihood_ratios(data, own - own[0] + before, width))
    return 1 / np.maximum(np.concatenate(ratios), 1e-3)


def _shares(total_masses: np.ndarray) -> np.ndarray:
    """Heavy templates are few, yet their fits need as many triggers as any others."""
    logs = np.log(np.asarray(total_masses, float))
    lighter, heavier = np.searchsorted(np.sort(logs), [logs - 0.15, logs + 0.15])
    sparse = 1 / (heavier - lighter)
    return 0.7 * sparse / sparse.sum() + 0.3 / len(logs)


class _Filters:
    """A search's templates, of unit norm, on a grid of `seconds`."""

    def __init__(self, search: Search, stretch: Stretch, seconds: int) -> None:
        self.size = seconds * stretch.sample_rate
        self._rate = stretch.sample_rate
        frequencies = np.arange(self.size // 2 + 1) / seconds
        bank = search.bank(seconds)
        #: The chance that an excess lies along each template.
        self.shares = _shares(bank.table["mass1"] + bank.table["mass2"])
        self._asd = np.sqrt(stretch.noise.psd(frequencies) * seconds / 4)
        self._band = (frequencies >= search.f_low) & (frequencies < frequencies[-1])
        self._white = np.empty((len(bank), len(frequencies)), dtype=np.complex64)
        for index, row in enumerate(self._white):
            white = generate_template(bank, index).numpy() / self._asd * self._band
            row[:] = white / np.linalg.norm(white)
        # The data's ends are cut off sharply, and their low frequencies are huge.
        self._taper = np.sin(np.linspace(0, np.pi / 2, self._rate // 2)) ** 2
        self._snrs = np.arange(0, 30, 0.002)
        products = AMPLITUDES[:, None] * self._snrs
        terms = np.exp(products - AMPLITUDES[:, None] ** 2 / 2) * special.i0e(products)
        self._log_ratios = np.log(terms.mean(axis=0))

    def __len__(self) -> int:
        return len(self._white)

    def waveform(self, index: int, phase: float) -> np.ndarray:
        """Return a template of SNR 1 as strain that triggers at sample 0."""
        spectrum = self._white[index] * self._asd * np.exp(1j * phase)
        return fft.irfft(spectrum) * self._rate

    def likelihood_ratios(
        self, data: np.ndarray, starts: np.ndarray, width: int
    ) -> np.ndarray:
        """Return L of each window of `width` samples."""
        data = data.copy()
        data[: len(self._taper)] *= self._taper
        data[-len(self._taper) :] *= self._taper[::-1]
        white = (fft.rfft(data, self.size) / self._rate / self._asd).astype("c8")
        windows = starts[:, None] + np.arange(width)
        total = np.zeros(len(starts))
        for template, share in zip(self._white, self.shares, strict=True):
            series = fft.ifft(white * template.conj(), self.size, norm="forward")
            snrs = abs(series[windows])
            slots, samples = np.nonzero(snrs > _FAINT_SNR)
            logs = np.interp(snrs[slots, samples], self._snrs, self._log_ratios)
            total += share * np.bincount(slots, np.exp(logs), len(starts))
        return total / width
