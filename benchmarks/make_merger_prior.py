"""Make the merger waveforms that the package ships, which takes a minute.

python benchmarks/make_merger_prior.py pycbc_sgchisq/core/evidence/mergers.npz

``osg_merger_evidence`` depends on that file, so a release never changes it.
"""

import sys

import numpy as np
from pycbc.waveform import get_fd_waveform
from scipy import fft

from pycbc_sgchisq.core.evidence.prior import reference_weights

COUNT, FILTERS = 4000, 48
TOTAL_MASSES, MAX_MASS_RATIO, MAX_SPIN = (60, 500), 6, 0.95
# Complex samples a second, and the seconds in which a waveform is made.
RATE, DURATION = 512, 8
# Of a second, three quarters are kept before the peak.
BEFORE, AFTER = 384, 128
FREQUENCIES = np.arange(RATE * DURATION) / DURATION
WHITENING = np.sqrt(reference_weights(RATE * DURATION, RATE, 15))


def rise(x: np.ndarray, low: float, high: float) -> np.ndarray:
    return np.sin(np.pi / 2 * np.clip((x - low) / (high - low), 0, 1)) ** 2


def random_spectrum(rng: np.random.Generator) -> np.ndarray:
    """Return a precessing binary with higher modes, as one detector sees it."""
    total = np.exp(rng.uniform(*np.log(TOTAL_MASSES)))
    ratio = rng.uniform(1 / MAX_MASS_RATIO, 1)
    spins = {}
    for body in (1, 2):
        spin = rng.normal(size=3)
        spin *= rng.uniform(0, MAX_SPIN) / np.linalg.norm(spin)
        spins |= {f"spin{body}{axis}": s for axis, s in zip("xyz", spin, strict=True)}
    plus, cross = get_fd_waveform(
        approximant="IMRPhenomXPHM",
        mass1=total / (1 + ratio),
        mass2=total * ratio / (1 + ratio),
        inclination=np.arccos(rng.uniform(-1, 1)),
        coa_phase=rng.uniform(0, 2 * np.pi),
        f_lower=10,
        f_final=RATE,
        delta_f=1 / DURATION,
        **spins,
    )
    angle = rng.uniform(0, 2 * np.pi)
    spectrum = np.cos(angle) * plus.numpy() + np.sin(angle) * cross.numpy()
    band = rise(FREQUENCIES, 10, 20) * rise(FREQUENCIES, RATE, 0.94 * RATE)
    return spectrum[: len(band)] * band * 1e20


def about_its_peak(spectrum: np.ndarray) -> np.ndarray:
    """Return the second about the whitened peak, faded at both ends."""
    peak = abs(fft.ifft(spectrum * WHITENING, 8 * len(spectrum))).argmax() / 8 / RATE
    series = fft.ifft(spectrum * np.exp(2j * np.pi * FREQUENCIES * peak))
    samples = np.arange(-BEFORE, AFTER)
    return series[samples] * rise(samples, -BEFORE, -128) * rise(samples, AFTER, 48)


def main(path: str) -> None:
    rng = np.random.default_rng(0)
    shapes = np.array([about_its_peak(random_spectrum(rng)) for _ in range(COUNT)])
    white = fft.fft(shapes, 2 * RATE) * WHITENING[:: DURATION // 2]
    norms = np.linalg.norm(white, axis=1, keepdims=True)
    left, sizes, _ = np.linalg.svd(white / norms, full_matrices=False)
    mixing = left[:, :FILTERS] * sizes[:FILTERS]
    filters = (left[:, :FILTERS] / sizes[:FILTERS]).conj().T @ (shapes / norms)
    lost = 1 - np.square(abs(mixing)).sum(axis=1)
    print("Power lost, median and 99th percentile:", np.percentile(lost, [50, 99]))
    np.savez(
        path,
        filters=filters.astype(np.complex64),
        mixing=np.stack([mixing.real, mixing.imag]).astype(np.float16),
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
