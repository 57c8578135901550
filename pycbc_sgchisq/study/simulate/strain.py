"""Strain with events in it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pycbc.filter
from scipy import fft, signal

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.snippets import Snippet
from pycbc_sgchisq.study.simulate.noise import Frames, NoiseSource
from pycbc_sgchisq.study.simulate.recordings import JoinedStrain
from pycbc_sgchisq.study.simulate.sources import Arches, DilutedSnippet, Event, Model

#: Seconds over which a snippet fades into the simulated noise.
SNIPPET_FADE = 0.5
# Spectra rise smoothly over these fractions of the low-frequency cutoff.
_RISE = (0.7, 0.95)
_NOISE_START = 0.5
_RINGING = 4.0
# An arch's SNR counts from here, as in catalogues: a search may see little of it.
_ARCHES_FROM = 15.0


@dataclass(frozen=True)
class Stretch:
    """Whole seconds of data, and the events in them with their GPS times."""

    start: int
    duration: int
    sample_rate: int
    f_low: float
    noise: NoiseSource
    events: Sequence[Event]
    times: Sequence[float]
    #: Real strain to use in place of Gaussian noise.
    frames: Frames | None = None
    #: Whitened real strain to colour in place of white Gaussian noise.
    joined: JoinedStrain | None = None


def simulate(stretch: Stretch, rng: np.random.Generator) -> np.ndarray:
    """Return the strain of `stretch`, with each event at its SNR."""
    placed = [
        (event, time - stretch.start)
        for event, time in zip(stretch.events, stretch.times, strict=True)
    ]
    if stretch.frames:
        real = stretch.frames.read(stretch.start, stretch.start + stretch.duration)
        strain = pycbc.filter.resample_to_delta_t(
            real, 1 / stretch.sample_rate, method="ldas"
        ).numpy()
    else:
        snippets = [(e.source, t) for e, t in placed if isinstance(e.source, Snippet)]
        strain = _coloured_noise(stretch, snippets, rng)
    weights: dict[int, np.ndarray] = {}
    for event, time in placed:
        if isinstance(event.source, Model):
            _add_model(strain, stretch, event.source, event.snr, time, weights)
    return strain


def _coloured_noise(
    stretch: Stretch,
    snippets: Iterable[tuple[Snippet, float]],
    rng: np.random.Generator,
) -> np.ndarray:
    rate = stretch.sample_rate
    size = fft.next_fast_len(stretch.duration, real=True) * rate
    joined = stretch.joined
    white = joined.samples(size // rate, rate) if joined else rng.standard_normal(size)
    for snippet, time in snippets:
        _splice(white, rate, snippet, time)
    spectrum = fft.rfft(white, overwrite_x=True)
    frequencies = fft.rfftfreq(size, 1 / rate)
    spectrum *= np.sqrt(stretch.noise.psd(frequencies) * rate / 2)
    spectrum *= _rise(frequencies / stretch.f_low, _NOISE_START, _RISE[0])
    return fft.irfft(spectrum, size, overwrite_x=True)[: stretch.duration * rate]


def _splice(white: np.ndarray, rate: int, snippet: Snippet, time: float) -> None:
    """Replace white noise by a snippet, keeping the power level through the fades."""
    half = len(snippet.samples) / snippet.sample_rate / 2
    samples = signal.resample(snippet.samples, round(2 * half * rate))
    samples *= np.sqrt(snippet.sample_rate / rate)
    share = signal.windows.tukey(len(samples), SNIPPET_FADE / half)
    if isinstance(snippet, DilutedSnippet):
        share *= snippet.scale**2
    first = round((time - half) * rate)
    part = white[first : first + len(samples)]
    part[:] = np.sqrt(share) * samples + np.sqrt(1 - share) * part


def _add_model(
    strain: np.ndarray,
    stretch: Stretch,
    model: Model,
    snr: float,
    time: float,
    weights: dict[int, np.ndarray],
) -> None:
    """Add a model in place. `weights` keeps the inner product for each length."""
    rate, f_start = stretch.sample_rate, _RISE[0] * stretch.f_low
    seconds = 2 ** int(np.ceil(np.log2(model.lead(f_start) + 2 * _RINGING)))
    frequencies = fft.rfftfreq(seconds * rate, 1 / rate)
    if seconds not in weights:
        weights[seconds] = 4 / seconds / stretch.noise.psd(frequencies)
    lowest = _ARCHES_FROM if isinstance(model, Arches) else stretch.f_low
    band = frequencies >= min(lowest, stretch.f_low)
    spectrum = model.spectrum(frequencies, f_start)
    sigma = np.sqrt(abs(spectrum[band]) ** 2 @ weights[seconds][band])
    spectrum *= _rise(frequencies / stretch.f_low, *_RISE)
    if not sigma > 0:
        raise InputError(f"{model} has no power from {stretch.f_low:g} Hz to Nyquist")
    first = int((time + _RINGING - seconds) * rate)
    spectrum *= np.exp(-2j * np.pi * frequencies * (time - first / rate))
    samples = fft.irfft(spectrum) * (rate * snr / sigma)
    part = strain[max(first, 0) : first + len(samples)]
    part += samples[max(-first, 0) :][: len(part)]


def _rise(x: np.ndarray, low: float, high: float) -> np.ndarray:
    return np.sin(np.pi / 2 * np.clip((x - low) / (high - low), 0, 1)) ** 2
