"""Simulated strain with damped sinusoids in it, a shape that no built-in family has."""

import h5py
import numpy as np

START, RATE = 1200000000, 1024


def ringing(frequencies, f0, decay):
    s = 1 / decay + 2j * np.pi * frequencies
    return 1 / (s**2 + (2 * np.pi * f0) ** 2)


def coloured_psd(frequencies):
    """A wall at low frequency, a rise at high, and a line at 60 Hz."""
    f = np.maximum(frequencies, 15)
    return 1e-46 * (
        1 + (70 / f) ** 6 + (f / 200) ** 2 + 100 / (1 + (4 * (f - 60)) ** 2)
    )


def write_strain(path, duration, glitches, seed=0):
    """Write noise with (time, f0, decay, SNR) glitches; return options that read it."""
    rng = np.random.default_rng(seed)
    f = np.fft.rfftfreq(duration * RATE, 1 / RATE)
    psd = coloured_psd(f)
    spectrum = np.sqrt(psd * duration) / 2 * ([1, 1j] @ rng.normal(size=(2, len(f))))
    for time, f0, decay, snr in glitches:
        shape = ringing(f, f0, decay) * np.exp(-2j * np.pi * f * (time - START))
        spectrum += shape * snr / np.sqrt(4 / duration * np.sum(abs(shape) ** 2 / psd))
    with h5py.File(path, "w") as store:
        store["H1:STRAIN/0"] = np.fft.irfft(spectrum) * RATE
        store["H1:STRAIN/segments/start"] = [START]
        store["H1:STRAIN/segments/end"] = [START + duration]
    return {
        "hdf-store": path,
        "channel-name": "H1:STRAIN",
        "gps-start-time": START + 2,
        "gps-end-time": START + duration - 2,
        "pad-data": 2,
        "sample-rate": RATE,
        "strain-high-pass": 10,
        "psd-estimation": "median",
        "psd-segment-length": 2,
        "psd-segment-stride": 1,
        "psd-inverse-length": 2,
    }


def search_options(bank):
    return {
        "bank-file": bank,
        "approximant": "IMRPhenomD",
        "low-frequency-cutoff": 20,
        "snr-threshold": 4,
        "cluster-window": 1,
        "cluster-function": "symmetric",
        "chisq-bins": 8,
        "segment-length": 32,
        "segment-start-pad": 6,
        "segment-end-pad": 2,
    }
