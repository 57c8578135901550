"""Whitened data around each glitch, from strain or from a file of snippets."""

import argparse
import copy
import logging
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pycbc
import pycbc.psd
import pycbc.strain
from scipy import fft, signal, stats

from pycbc_sgchisq.core.glitches.learned import MAX_LEARNED
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.snippets import read_snippets
from pycbc_sgchisq.tools.learn.lists import choose_times, read_list, with_labels
from pycbc_sgchisq.tools.learn.pursuit import (
    DURATION,
    REACH,
    Recording,
    band_frequencies,
)

logger = logging.getLogger(__name__)

# Seconds of strain that are read at a time, and that whitening spoils at each end.
_STRETCH = 64
_SPOILED = 2
_MARGIN = _SPOILED + DURATION / 2

Item = TypeVar("Item")


def from_snippets(opt: argparse.Namespace, left_out: Counter) -> Iterator[Recording]:
    """Yield the snippets of ``--whitened-snippets``, and count those left out."""
    rows = read_snippets(Path(opt.whitened_snippets))
    chosen = with_labels([label for _, _, label in rows], opt.labels, left_out)
    snippets = [row[0] for row, kept in zip(rows, chosen, strict=True) if kept]
    distinct = list(dict.fromkeys(snippets))
    if not distinct:
        raise InputError(f"{opt.whitened_snippets} holds no snippet")
    left_out["repeats of another"] += len(snippets) - len(distinct)
    rate = distinct[0].sample_rate
    frequencies = _band(opt, rate)
    # Finer than a recording, so that any --psd-inverse-length of a search fits.
    whitening = _whitening(opt, int(_STRETCH * rate) // 2 + 1, 1 / _STRETCH, None)
    whitening = whitening[np.rint(frequencies * _STRETCH).astype(int)]
    for snippet in _thinned(distinct, left_out):
        middle = len(snippet.samples) // 2
        spectrum = _spectrum(snippet.samples, rate, middle, frequencies)
        yield Recording(frequencies, spectrum * (whitening > 0), whitening)


def from_strain(opt: argparse.Namespace, left_out: Counter) -> Iterator[Recording]:
    """Yield the glitches of ``--glitch-times``, and count those left out."""
    frequencies = _band(opt, opt.sample_rate)
    stretch = None
    for time in _thinned(_usable_times(opt, left_out), left_out):
        if stretch is None or time > stretch.end - _MARGIN:
            try:
                strain = _read_around(opt, time)
            except (RuntimeError, ValueError, IndexError, KeyError, OSError) as error:
                logger.warning("Cannot read strain around GPS %.2f: %s", time, error)
                left_out["with no readable strain"] += 1
                continue
            stretch = _Stretch(opt, strain, frequencies)
        yield stretch.recording(time)


def _usable_times(opt: argparse.Namespace, left_out: Counter) -> list[float]:
    detector = opt.channel_name.partition(":")[0]
    listed = choose_times(
        read_list(opt.glitch_times), detector, opt.labels, opt.min_confidence, left_out
    )
    start, end = _limits(opt)
    times: list[float] = []
    for time in listed:
        if not start + _MARGIN <= time <= end - _MARGIN:
            left_out[f"outside the GPS span or within {_MARGIN:g} s of its ends"] += 1
        elif times and time - times[-1] <= REACH:
            # One glitch listed twice would be held out from itself.
            left_out[f"within {REACH:g} s of another"] += 1
        else:
            times.append(time)
    return times


def _limits(opt: argparse.Namespace) -> tuple[float, float]:
    start, end = opt.gps_start_time, opt.gps_end_time
    return -math.inf if start is None else start, math.inf if end is None else end


def _thinned(items: Sequence[Item], left_out: Counter) -> list[Item]:
    count = min(len(items), MAX_LEARNED)
    left_out[f"beyond the limit of {MAX_LEARNED}"] += len(items) - count
    return [items[i * len(items) // count] for i in range(count)]


def _band(opt: argparse.Namespace, rate: float) -> np.ndarray:
    low, high = opt.low_frequency_cutoff, min(opt.high_frequency_cutoff, 0.47 * rate)
    if high < 2 * low:
        raise InputError(
            f"the band from --low-frequency-cutoff, {low:g} to {high:g} Hz, must "
            "span an octave"
        )
    return band_frequencies(low, high)


def _read_around(opt: argparse.Namespace, time: float) -> Any:
    first, last = _limits(opt)
    start = max(first, min(int(time) - _STRETCH // 2, last - _STRETCH))
    part = copy.copy(opt)
    part.gps_start_time, part.gps_end_time = (
        int(start),
        int(min(start + _STRETCH, last)),
    )
    strain = pycbc.strain.from_cli(part, pycbc.DYN_RANGE_FAC, precision="double")
    if not np.isfinite(strain.numpy()).all():
        raise ValueError("it holds NaN or infinity")
    return strain


class _Stretch:
    """Strain that is whitened by its own PSD."""

    def __init__(self, opt: argparse.Namespace, strain: Any, frequencies: np.ndarray):
        self.start, self.end = float(strain.start_time), float(strain.end_time)
        self.rate, self.frequencies = float(strain.sample_rate), frequencies
        count, delta_f = len(strain), float(strain.delta_f)
        whitening = _whitening(opt, count // 2 + 1, delta_f, strain)
        grid = np.arange(len(whitening)) * delta_f
        whitening[(grid < frequencies[0]) | (grid > frequencies[-1])] = 0
        tapered = strain.numpy() * signal.windows.tukey(count, _SPOILED * delta_f)
        white = fft.irfft(fft.rfft(tapered) * whitening, count) * np.sqrt(2 / self.rate)
        # If the PSD is too low, noise must not pass for wavelets.
        expected = np.sqrt(np.mean(whitening > 0))
        excess = stats.median_abs_deviation(white, scale="normal") / expected
        self.white = white / max(excess, 1)
        self.whitening = np.interp(frequencies, grid, whitening)

    def recording(self, time: float) -> Recording:
        middle = round((time - self.start) * self.rate)
        spectrum = _spectrum(self.white, self.rate, middle, self.frequencies)
        return Recording(self.frequencies, spectrum, self.whitening)


def _whitening(
    opt: argparse.Namespace, bins: int, delta_f: float, strain: Any
) -> np.ndarray:
    """Return 1/√PSD, with 0 where the PSD is not usable."""
    settings = copy.copy(opt)
    settings.psd_num_segments = None  # A search's count is for far longer data.
    low = opt.low_frequency_cutoff
    try:
        psd = pycbc.psd.from_cli(
            settings, bins, delta_f, low, strain, pycbc.DYN_RANGE_FAC
        ).numpy()
    except (ValueError, RuntimeError, IndexError) as error:
        raise InputError(f"cannot make the PSD: {error}") from None
    whitening = np.where(psd > 0, psd.astype(float), np.inf) ** -0.5
    if not whitening[int(low / delta_f) : int(2 * low / delta_f)].any():
        raise InputError(
            f"the PSD has no positive value from {low:g} to {2 * low:g} Hz"
        )
    return whitening


def _spectrum(
    white: np.ndarray, rate: float, middle: int, frequencies: np.ndarray
) -> np.ndarray:
    """Return the spectrum of unit-variance data, with `middle` as t = 0."""
    count = round(DURATION * rate)
    half = min(count // 2, middle, len(white) - middle)
    cut = white[middle - half : middle + half] * signal.windows.tukey(2 * half, 0.25)
    centred = np.roll(np.pad(cut, (0, count - len(cut))), -half)
    bins = np.rint(frequencies * DURATION).astype(int)
    return fft.rfft(centred)[bins] * np.sqrt(2 / count)
