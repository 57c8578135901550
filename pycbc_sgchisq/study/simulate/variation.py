"""PyCBC's ``psd_var_val``, as it would be if each event were alone in the noise.

pycbc_inspiral averages the noise power over several seconds. A study packs several
events into that time, so the job's own value would be far too high. Here PyCBC's
filter and average are applied to the noise with one event at a time.
"""

from dataclasses import dataclass

import numpy as np
from pycbc.psd import variation
from scipy import fft, signal

from pycbc_sgchisq.study.section import Section
from pycbc_sgchisq.study.simulate.noise import NoiseSource


@dataclass(frozen=True)
class PsdVariation:
    """The ``psdvar-*`` options that matter when the PSD is known."""

    segment: int
    short_segment: float
    psd_duration: int
    band: tuple[float, float]

    def power(self, strain: np.ndarray, noise: NoiseSource, rate: int) -> np.ndarray:
        """Return the filtered strain's mean square in each short segment."""
        size = self.psd_duration * rate
        frequencies = fft.rfftfreq(size, 1 / rate)
        band = signal.firwin(
            4 * rate, self.band, pass_zero=False, window="hann", fs=rate
        )
        # Far below their band, models are absurd.
        psd = noise.psd(frequencies.clip(self.band[0] / 2))
        with np.errstate(divide="ignore", invalid="ignore"):
            taps = variation.create_full_filt(
                frequencies, abs(fft.rfft(band, size)), psd, rate, self.psd_duration
            )
        filtered = signal.oaconvolve(strain, taps, mode="same")
        return np.mean(filtered.reshape(-1, round(rate * self.short_segment)) ** 2, 1)

    def values(
        self, powers: np.ndarray, starts: np.ndarray, times: np.ndarray
    ) -> np.ndarray:
        """Return the value at each of `times`.

        `powers` has the `power` without the events and with them. An event owns the
        data from its entry in `starts` to the next. Times count from the first sample.
        """
        bare, full = powers
        each_second = round(1 / self.short_segment)
        edges = np.r_[0, np.rint(starts * each_second).astype(int), len(full)]
        owners = np.searchsorted(starts, times, side="right")
        order = np.argsort(owners, kind="stable")
        found, firsts = np.unique(owners[order], return_index=True)
        values = np.ones(len(times), np.float32)
        for owner, rows in zip(found, np.split(order, firsts[1:]), strict=False):
            first = max(int(times[rows].min()) - self.segment - 1, 0)
            places = np.arange(
                first * each_second, (times[rows].max() + 3) * each_second
            )
            places = places[places < len(full)].astype(int)
            own = (edges[owner] <= places) & (places < edges[owner + 1])
            power = np.where(own, full[places], bare[places])
            means = variation.mean_square(
                np.sqrt(power),
                len(power) // each_second,
                each_second,
                self.short_segment,
                self.segment,
            )
            if means:
                ends = first + self.segment + np.arange(len(means))
                values[rows] = np.interp(times[rows], ends, means, left=1, right=1)
        return values


def read_variation(inspiral: Section, sample_rate: int) -> PsdVariation | None:
    """Return what ``[inspiral]`` asks for, if anything."""
    if not any(key.startswith("psdvar-") for key in inspiral.values):
        return None
    if "psdvar" in inspiral.text("keep-loudest-stat", ""):
        raise inspiral.error(
            "keep-loudest-stat",
            "psdvar is added after the jobs; name a ranking without",
        )
    low = inspiral.number("psdvar-low-freq", (5, 200))
    return PsdVariation(
        inspiral.integer("psdvar-segment", (1, 64)),
        float(inspiral.choice("psdvar-short-segment", ("0.125", "0.25", "0.5"), None)),
        inspiral.integer("psdvar-psd-duration", (4, 64)),
        (low, inspiral.number("psdvar-high-freq", (low + 1, sample_rate / 2 - 1))),
    )
