"""PyCBC's and gwpy's series, and plain arrays, brought onto the data's frequencies.

gwpy is not a dependency, so its series are known by their attributes.
"""

from typing import Any

import numpy as np
from pycbc.types import FrequencySeries, TimeSeries
from scipy import fft, ndimage, signal

from pycbc_sgchisq.api.numbers import naming, plain, reals
from pycbc_sgchisq.errors import InputError

# A template's amplitude peaks within this many seconds of its nominal merger.
_PEAK_TO_MERGER = 0.1
# Single precision holds under three digits of a smaller number.
_SMALLEST_SINGLE = 1e-42


def is_gwpy(series: Any) -> bool:
    """Return whether this is one of gwpy's series."""
    return hasattr(type(series), "xindex")


def as_pycbc(series: Any, name: str) -> Any:
    """Return a series in double precision as PyCBC's, and anything else as it is."""
    if is_gwpy(series):
        with naming(name):
            series = _from_gwpy(series, name)
    if not isinstance(series, TimeSeries):
        return series
    if series.kind != "real":
        raise InputError(f"{name}: expected a real time series, found a complex one")
    return series.astype(np.float64)


def _from_gwpy(series: Any, name: str) -> Any:
    values = as_array(series.value, name)
    if series.xunit.is_equivalent("s"):
        step, start = (float(x.to_value("s")) for x in (series.dx, series.x0))
        real = values if np.iscomplexobj(series.value) else values.real.copy()
        return TimeSeries(real, step, epoch=start)
    step, start = (float(x.to_value("Hz")) for x in (series.dx, series.x0))
    missing = round(start / step)
    if missing < 0 or abs(start / step - missing) > 1e-6:
        raise ValueError(f"f0 is {start:g} Hz; expected a multiple of df, {step:g} Hz")
    epoch = 0 if series.epoch is None else float(series.epoch.gps)
    return FrequencySeries(np.pad(values, (missing, 0)), step, epoch=epoch)


def as_spectrum(series: Any, name: str) -> Any:
    """Return a series as PyCBC's FrequencySeries, and anything else as it is."""
    series = as_pycbc(series, name)
    return series.to_frequencyseries() if isinstance(series, TimeSeries) else series


def as_array(series: Any, name: str) -> np.ndarray:
    """Return a complex copy of a one-dimensional series."""
    with naming(name):
        array = np.array(plain(series), dtype=complex)
    if array.ndim != 1 or len(array) < 2:
        raise InputError(
            f"{name}: expected a one-dimensional series, found shape {array.shape}"
        )
    return array


def same_step(first: float, second: float) -> bool:
    """Return whether two frequency steps differ by rounding alone."""
    return abs(first - second) <= 1e-9 * second


def psd_on_bins(psd: Any, delta_f: float, count: int, f_low: float) -> np.ndarray:
    """Return a PSD on `count` bins from 0 Hz, with 0 where it has no value."""
    frequencies, values = _psd_points(psd, delta_f)
    counted = (frequencies >= f_low) & (values > 0)
    if getattr(psd, "dtype", None) == np.float32 and (
        not counted.any() or np.median(values[counted]) < _SMALLEST_SINGLE
    ):
        raise InputError(
            "psd: single precision cannot hold a PSD of strain, so its values are "
            "lost; convert the strain to float64 before you estimate it"
        )
    bins = np.arange(count) * delta_f
    shared = min(count, len(values))
    if np.allclose(frequencies[:shared], bins[:shared], rtol=1e-9, atol=0):
        density = _resized(values, count)
    else:
        # Beside a value that does not count, nothing is known.
        known = np.where((values == 0) | np.isinf(values), np.inf, values)
        density = np.interp(bins, frequencies, known, left=0, right=0)
    if not (density[max(int(f_low / delta_f), 1) : -1] >= 0).all():
        raise InputError("the PSD is negative or NaN in the band")
    return density


def _psd_points(psd: Any, delta_f: float) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(psd, TimeSeries) or (is_gwpy(psd) and psd.xunit.is_equivalent("s")):
        raise InputError("psd: expected a frequency series, found a time series")
    values = as_array(psd, "psd").real
    if not is_gwpy(psd):
        return np.arange(len(values)) * float(getattr(psd, "delta_f", delta_f)), values
    if any(power % 1 for power in getattr(psd.unit, "powers", ())):
        raise InputError(f"psd: its unit, {psd.unit}, is that of an ASD; give asd**2")
    frequencies = reals(psd.xindex, "psd", "Hz")
    if not (np.diff(frequencies) > 0).all():
        raise InputError("psd: its frequencies do not rise")
    return frequencies, values


def template_on_bins(
    template: Any, delta_f: float, count: int, merger_at_zero: bool = False
) -> np.ndarray:
    """Return a template's spectrum on `count` bins from 0 Hz, in any scale.

    As for PyCBC's matched filter, t = 0 is the template's first sample, unless it
    is to be moved to the merger.
    """
    template = as_spectrum(template, "template")
    spectrum = as_array(template, "template")
    step = float(getattr(template, "delta_f", delta_f))
    if same_step(step, delta_f) and not merger_at_zero:
        return _resized(spectrum, count)
    if not np.isfinite(spectrum[1:]).all():
        raise InputError("the template holds NaN or infinity")
    spectrum[0] = 0
    samples = fft.ifft(spectrum)
    start = float(getattr(template, "epoch", None) or 0)
    merger, first = _merger_and_first_sample(abs(samples), 1 / step, start)
    bins = np.arange(count) * delta_f
    if same_step(step, delta_f):
        moved = _resized(spectrum, count)
    else:
        # Interpolation would not do: the phase turns too fast from bin to bin.
        rate = len(samples) * step
        in_order = np.roll(samples, -first)
        moved = signal.zoom_fft(in_order, [0, count * delta_f], count, fs=rate)
        moved *= np.exp(-2j * np.pi * bins * first / rate)
        held = np.interp(bins, np.arange(len(samples)) * step, spectrum != 0, right=0)
        moved[held < 1] = 0
    return moved * np.exp(2j * np.pi * bins * merger) if merger_at_zero else moved


def _merger_and_first_sample(
    amplitude: np.ndarray, period: float, epoch: float
) -> tuple[float, int]:
    """Return the seconds from the array's start to the merger, and where it begins.

    Waveforms in frequency wrap around, so the first sample may be negative.
    """
    size = len(amplitude)
    peak = amplitude.argmax() * period / size
    for merger in (-epoch % period, 0.0, peak):
        offset = (peak - merger + period / 2) % period - period / 2
        if abs(offset) <= _PEAK_TO_MERGER:
            break
    width = int(_PEAK_TO_MERGER / 2 * size / period) + 1
    quietest = int(ndimage.maximum_filter1d(amplitude, width, mode="wrap").argmin())
    after_peak = quietest * period / size > merger + offset
    return merger, quietest - size * bool(after_peak)


def _resized(array: np.ndarray, count: int) -> np.ndarray:
    return np.pad(array[:count], (0, max(count - len(array), 0)))
