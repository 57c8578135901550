"""Whitened data around each glitch, from strain or from a file of snippets."""

import argparse
import copy
import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pycbc
import pycbc.psd
import pycbc.strain
from scipy import fft, signal, stats

from pycbc_sgchisq.core.glitches.family import MAX_FREQUENCY
from pycbc_sgchisq.core.glitches.learned import MAX_LEARNED
from pycbc_sgchisq.core.subspace.stop_bands import find_stop_bands
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.noise_curves import with_clean_curve
from pycbc_sgchisq.io.snippets import read_snippets
from pycbc_sgchisq.tools._command import check_limits, failing_to, flag_of
from pycbc_sgchisq.tools._progress import progress
from pycbc_sgchisq.tools.learn.lists import choose_times, read_list, with_labels
from pycbc_sgchisq.tools.learn.pursuit import (
    DURATION,
    REACH,
    Recording,
    band_frequencies,
)
from pycbc_sgchisq.tools.learn.stretches import MARGIN, SPOILED, STRETCH, StrainReader

logger = logging.getLogger(__name__)

_LIMITS = {
    "low_frequency_cutoff": (5, 500),
    "high_frequency_cutoff": (10, MAX_FREQUENCY),
    "min_confidence": (0, 1),
    "sample_rate": (64, 2**16),
    "pad_data": (0, 2**10),
}
# A job's whole list is accepted, but these might be taken to steer the learning.
_STRAIN_OPTIONS = (
    "channel_name",
    "frame_files",
    "gps_start_time",
    "gps_end_time",
    "hdf_store",
)
_GLITCH_OPTIONS = (
    "osg_chisq_preset",
    "osg_chisq_family_file",
    "osg_chisq_f0_range",
    "osg_chisq_q_range",
)
# With fewer PSD segments in a stretch, the glitch would be in their median.
_LEAST_PSD_SEGMENTS = 6
# A filter's skirt reaches this factor beyond its stop band.
_SKIRT = 1.15

Item = TypeVar("Item")


def verify_options(opt: argparse.Namespace, parser: argparse.ArgumentParser) -> None:
    """Make our checks and PyCBC's, before any strain is read."""
    check_limits(opt, _LIMITS)
    if opt.whitened_snippets and (unused := _given(opt, _STRAIN_OPTIONS)):
        logger.warning("Snippets need no strain, so these choose nothing: %s", unused)
    if unused := _given(opt, _GLITCH_OPTIONS):
        logger.warning("Learning starts from preset search, and not from %s", unused)
    with failing_to("use these options"):
        pycbc.psd.verify_psd_options(opt, parser)
        if opt.glitch_times:
            # The GPS span is optional here, since each glitch brings its own.
            spanned = vars(opt) | {"gps_start_time": 1, "gps_end_time": 1}
            pycbc.strain.verify_strain_options(argparse.Namespace(**spanned), parser)


def _given(opt: argparse.Namespace, names: Iterable[str]) -> str:
    return " ".join(flag_of(name) for name in names if getattr(opt, name, None))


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
    with _clean_options(opt, frequencies, rate) as clean:
        whitening = _whitening(clean, int(STRETCH * rate), rate, frequencies, None)
    whitening = whitening[np.rint(frequencies * STRETCH).astype(int)]
    for snippet in _thinned(distinct, left_out):
        middle = len(snippet.samples) // 2
        spectrum = _spectrum(snippet.samples, rate, middle, frequencies)
        yield Recording(frequencies, spectrum * (whitening > 0), whitening)


def from_strain(opt: argparse.Namespace, left_out: Counter) -> Iterator[Recording]:
    """Yield the glitches of ``--glitch-times``, and count those left out."""
    frequencies, reader = _band(opt, opt.sample_rate), StrainReader(opt)
    times = _usable_times(opt, reader, left_out)
    if opt.gating_file or opt.autogating_threshold:
        logger.warning("Gating is on: of a gated glitch, what is left will be learned")
    stretch, failures = None, []
    with _clean_options(opt, frequencies, opt.sample_rate) as clean:
        for time in _thinned(times, left_out):
            if stretch is None or time > stretch.end - MARGIN:
                try:
                    strain = reader.around(time)
                except InputError as error:
                    logger.info("No strain around GPS %.2f: %s", time, error)
                    failures.append(error)
                    continue
                stretch = _Stretch(clean, strain, frequencies)
            yield stretch.recording(time)
    if failures:
        left_out[f"with no readable strain (first: {failures[0]})"] += len(failures)


def _usable_times(
    opt: argparse.Namespace, reader: StrainReader, left_out: Counter
) -> list[float]:
    entries = read_list(opt.glitch_times)
    times: list[float] = []
    listed = choose_times(
        entries, reader.detector, opt.labels, opt.min_confidence, left_out
    )
    for time in listed:
        if not reader.start + MARGIN <= time <= reader.end - MARGIN:
            left_out[f"outside the GPS span or within {MARGIN} s of its ends"] += 1
        elif times and time - times[-1] <= REACH:
            # One glitch listed twice would be held out from itself.
            left_out[f"within {REACH:g} s of another"] += 1
        else:
            times.append(time)
    if not times:
        raise InputError(
            f"no glitch to learn from: all {len(listed)} chosen lie outside the GPS "
            f"span {reader.start:.0f} to {reader.end:.0f}, or within {MARGIN} s of its "
            f"ends. They run from {listed[0]:.0f} to {listed[-1]:.0f}"
        )
    return times


def _thinned(items: Sequence[Item], left_out: Counter) -> Iterable[Item]:
    """Return at most `MAX_LEARNED` of the items, with a progress bar."""
    count = min(len(items), MAX_LEARNED)
    left_out[f"beyond the limit of {MAX_LEARNED}"] += len(items) - count
    kept = [items[i * len(items) // count] for i in range(count)]
    return progress(kept, "Fitting", unit="glitches") if kept else []


def _band(opt: argparse.Namespace, rate: float) -> np.ndarray:
    low, high = opt.low_frequency_cutoff, min(opt.high_frequency_cutoff, 0.47 * rate)
    if high < opt.high_frequency_cutoff:
        logger.warning(
            "At a sample rate of %g Hz the band ends at %g Hz, and not at "
            "--high-frequency-cutoff",
            *(rate, high),
        )
    if high < 2 * low:
        raise InputError(
            f"the band from --low-frequency-cutoff, {low:g} to {high:g} Hz, must "
            "span an octave"
        )
    return band_frequencies(low, high)


def _clean_options(
    opt: argparse.Namespace, frequencies: np.ndarray, rate: float
) -> AbstractContextManager[argparse.Namespace]:
    return with_clean_curve(opt, opt.low_frequency_cutoff, rate / 2, frequencies[-1])


class _Stretch:
    """Strain that is whitened by its own PSD."""

    def __init__(self, opt: argparse.Namespace, strain: Any, frequencies: np.ndarray):
        self.start, self.end = float(strain.start_time), float(strain.end_time)
        self.rate, self.frequencies = float(strain.sample_rate), frequencies
        count, delta_f = len(strain), float(strain.delta_f)
        whitening = _whitening(opt, count, self.rate, frequencies, strain)
        grid = np.arange(len(whitening)) * delta_f
        whitening[(grid < frequencies[0]) | (grid > frequencies[-1])] = 0
        tapered = strain.numpy() * signal.windows.tukey(count, SPOILED * delta_f)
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
    opt: argparse.Namespace, count: int, rate: float, band: np.ndarray, strain: Any
) -> np.ndarray:
    """Return 1/√PSD for `count` samples, with 0 where there is no noise."""
    low, delta_f = opt.low_frequency_cutoff, rate / count
    opt = _for_short_data(opt, count / rate)
    # Truncation would smear a stop band, so that is looked for without it.
    untruncated = argparse.Namespace(**vars(opt) | {"psd_inverse_length": None})
    psd = _psd(untruncated, count, delta_f, strain)
    bins = slice(int(low / delta_f), int(band[-1] / delta_f) + 2)
    filtered = _filtered_bins(opt, psd, delta_f, bins)
    if opt.psd_inverse_length and not filtered.any():
        psd = _psd(opt, count, delta_f, strain)
    psd[filtered] = np.inf
    if np.isfinite(psd[bins]).sum() * delta_f < low / 2:
        raise InputError(
            f"the PSD has next to no noise from {low:g} to {band[-1]:g} Hz"
        )
    return psd**-0.5


def _psd(opt: argparse.Namespace, count: int, step: float, strain: Any) -> np.ndarray:
    low, scale = opt.low_frequency_cutoff, pycbc.DYN_RANGE_FAC
    with failing_to("make the PSD"), np.errstate(divide="ignore", invalid="ignore"):
        psd = pycbc.psd.from_cli(opt, count // 2 + 1, step, low, strain, scale).numpy()
    return np.where(psd > 0, psd.astype(float), np.inf)


def _filtered_bins(
    opt: argparse.Namespace, psd: np.ndarray, delta_f: float, bins: slice
) -> np.ndarray:
    """Return where a filter has weakened the glitches, but not our wavelets."""
    f = np.arange(len(psd)) * delta_f
    low, high = opt.strain_high_pass or 0, opt.strain_low_pass or np.inf
    filtered = np.zeros(len(psd), dtype=bool)
    for run in find_stop_bands(psd, delta_f, bins):
        filtered[run] = True
        if run.start <= bins.start:
            low = max(low, run.stop * delta_f * _SKIRT)
        elif run.stop >= bins.stop:
            high = min(high, run.start * delta_f / _SKIRT)
    filtered[bins] |= ((f + delta_f <= low) | (f > high))[bins]
    return filtered


def _for_short_data(opt: argparse.Namespace, duration: float) -> argparse.Namespace:
    """Return the PSD options for one stretch: a job's are for far longer data."""
    short = copy.copy(opt)
    short.psd_num_segments = short.psd_output = None
    longest = 2 ** np.floor(np.log2(duration / _LEAST_PSD_SEGMENTS))
    if opt.psd_estimation and opt.psd_segment_length > longest:
        short.psd_segment_length, short.psd_segment_stride = longest, longest / 2
    if opt.psd_inverse_length:
        short.psd_inverse_length = min(opt.psd_inverse_length, duration / 2)
    return short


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
