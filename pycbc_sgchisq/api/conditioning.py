"""From the strain that a notebook holds to one segment, as a job would have it."""

from typing import Any

import numpy as np
import pycbc.psd
from pycbc import DYN_RANGE_FAC
from pycbc.types import FrequencySeries, TimeSeries
from scipy import signal

from pycbc_sgchisq.api.scales import check_scales
from pycbc_sgchisq.api.series import is_gwpy, psd_on_bins
from pycbc_sgchisq.errors import InputError, require_within

# All in seconds. A production job's segment is as long as this.
_LONGEST = 512
_PSD_SEGMENT, _LEAST_FOR_A_PSD = 4, 16
#: Whitening corrupts this much at either end.
CORRUPT_ENDS = _PSD_SEGMENT // 2
# Strain that has been whitened, or scaled by DYN_RANGE_FAC, is larger than this.
_LARGEST_STRAIN = 1e-10
# No detector's PSD is so many times lower anywhere than it is near 100 Hz.
_DEEPEST_DIP = 20
# In Hz.
_LOWEST_LOW_PASS, _WIDEST_NOTCHES = 400, 1


class Conditioned:
    """The strain about a time, overwhitened, in a job's units and precision."""

    def __init__(self, strain: TimeSeries, psd: Any, time: float, f_low: float):
        self.rate = round(strain.sample_rate)
        if abs(strain.sample_rate - self.rate) > 1e-6 or self.rate % 2:
            raise InputError(
                f"strain: its sample rate is {strain.sample_rate:g} Hz; expected an "
                "even whole number"
            )
        require_within("low_frequency_cutoff", f_low, 1, self.rate / 2 - 1)
        start, end = float(strain.start_time), float(strain.end_time)
        if not 0 <= (index := round((time - start) * self.rate)) < len(strain):
            raise InputError(f"time {time} is outside the strain, {start} to {end}")
        #: The segment's first sample in the strain that was given.
        self.first, samples = self._cut(strain.numpy(), index, f_low)
        self.start_time = start + self.first / self.rate
        #: What the strain was multiplied by, so that single precision can hold it.
        self.scale = DYN_RANGE_FAC if abs(samples).max() < _LARGEST_STRAIN else 1.0
        series = TimeSeries(samples * self.scale, 1 / self.rate)
        spectrum, step = series.to_frequencyseries().numpy(), series.delta_f
        if psd is None:
            density = self._estimate(series, f_low)
        elif not (isinstance(psd, FrequencySeries) or is_gwpy(psd)):
            kind = type(psd).__name__
            raise InputError(f"psd: expected a FrequencySeries, found {kind}")
        else:
            density = psd_on_bins(psd, step, len(spectrum), f_low) * self.scale**2
        density[~(density > 0)] = np.inf
        if np.isinf(density[int(f_low / step) + 1 :]).all():
            raise InputError(f"the PSD has no positive value above {f_low:g} Hz")
        #: Reasons to doubt the numbers.
        self.warnings = check_scales(spectrum, density, step, f_low)
        if psd is not None and (fault := _pass_band(density, step, f_low)[1]):
            self.warnings.append(fault)
        with np.errstate(over="ignore"):
            self.segment = FrequencySeries((spectrum / density).astype("c8"), step)
            self.segment.psd = FrequencySeries(density.astype("f4"), step)

    def _cut(
        self, samples: np.ndarray, index: int, f_low: float
    ) -> tuple[int, np.ndarray]:
        """Return whole seconds with no gap about `index`, high-passed if raw."""
        rate = self.rate
        gaps = np.flatnonzero(~np.isfinite(samples))
        first = int(gaps[gaps <= index].max(initial=-1)) + 1
        stop = int(gaps[gaps >= index].min(initial=len(samples)))
        seconds = min((stop - first) // rate, _LONGEST)
        first = max(first, min(index - seconds * rate // 2, stop - seconds * rate))
        samples, lost = samples[first : first + max(seconds, 0) * rate], 0
        if seconds > 0 and _is_raw(samples, rate, f_low):
            lost = int(np.ceil(20 / f_low))
        before, after = (index - first) / rate, (first + len(samples) - index) / rate
        if min(before, after) < lost + CORRUPT_ENDS:
            raise InputError(
                f"the strain must be finite for {lost + CORRUPT_ENDS} s on either side "
                f"of the time; it has {max(before, 0):.1f} s before and "
                f"{max(after, 0):.1f} s after"
            )
        if not samples.any():
            raise InputError("the strain is 0 throughout")
        if lost:
            # Flat above the cutoff, so that a PSD of the raw strain still holds.
            taps = 2 * lost * rate + 1
            shape = {"window": ("kaiser", 16), "pass_zero": False, "fs": rate}
            high_pass = signal.firwin(taps, 0.85 * f_low, **shape)
            samples = signal.oaconvolve(samples, high_pass, "valid")
        return first + lost * rate, samples

    def _estimate(self, series: TimeSeries, f_low: float) -> np.ndarray:
        if series.duration < _LEAST_FOR_A_PSD:
            raise InputError(
                f"a PSD cannot be estimated from {series.duration:g} s of usable "
                f"strain: give at least {_LEAST_FOR_A_PSD + 2} s, or a psd"
            )
        length = _PSD_SEGMENT * self.rate
        psd = pycbc.psd.welch(series, length, length // 2, avg_method="median")
        octaves = [psd.numpy()[f * _PSD_SEGMENT :][: f * 2] for f in (32, 64, 128)]
        levels = [np.median(octave) for octave in octaves if len(octave)]
        # A chirp or a glitch alone leaves most seconds all but empty.
        seconds = series.numpy().reshape(-1, self.rate).var(axis=1)
        if np.median(seconds) <= 1e-7 * seconds.max() or not all(levels):
            raise InputError("most of the strain holds no noise, so give a psd")
        if self.scale == 1 and len(levels) == 3 and max(levels) < 1.4 * min(levels):
            raise InputError(
                "the strain seems to be whitened, as its spectrum is flat: give it as "
                "it was recorded, or give a psd if its noise is really white"
            )
        end, fault = _pass_band(psd.numpy(), psd.delta_f, f_low)
        if fault:
            raise InputError(fault)
        psd = pycbc.psd.interpolate(psd, series.delta_f, len(series) // 2 + 1)
        stop_band = psd.sample_frequencies.numpy() >= end
        psd.numpy()[stop_band] = np.inf
        with np.errstate(divide="ignore"):
            psd = pycbc.psd.inverse_spectrum_truncation(
                psd, length, low_frequency_cutoff=f_low
            )
        return np.where(stop_band, np.inf, psd.numpy())


def _pass_band(psd: np.ndarray, delta_f: float, f_low: float) -> tuple[float, str]:
    """Return where a low-pass filter takes the noise away, and any fault below that.

    A stop band would get nearly all the weight, and every number would be wrong.
    """
    f = np.arange(len(psd)) * delta_f
    top = min(_LOWEST_LOW_PASS, 0.7 * f[-1])
    usual = np.median(psd[(min(60, top / 2) < f) & (f < min(150, top))])
    emptied = f[(f >= f_low) & (psd < usual / _DEEPEST_DIP) & (usual < np.inf)]
    fault = ""
    # A notch is narrow, and takes little from a template.
    if np.sum(emptied < top) * delta_f > _WIDEST_NOTCHES:
        fault = (
            f"the strain seems to be band-passed, as its PSD has almost no noise at "
            f"{emptied[0]:.0f} Hz: give it unfiltered above low_frequency_cutoff"
        )
    return emptied[emptied >= top].min(initial=np.inf), fault


def _is_raw(samples: np.ndarray, rate: int, f_low: float) -> bool:
    """Return whether most power lies far below the cutoff, whence it would leak."""
    frequencies, power = signal.periodogram(samples, rate, "hann", detrend=False)
    return power[frequencies < f_low / 2].sum() > power.sum() / 2
