"""The follow-up figure: four panels on one time axis."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter
from pycbc.types import TimeSeries
from scipy import fft, signal, stats

from pycbc_sgchisq.tools.followup.measurement import Measurement

_DATA, _TEMPLATE, _GLITCH = "0.65", "#0072b2", "#d55e00"
_MAP_DURATION = 16
_MAP_Q = 8
_NOISE_SHARE = 0.99


def draw(found: Measurement, title: str) -> Figure:
    """Return the figure."""
    figure = Figure(figsize=(6.4, 8), dpi=100, layout="constrained")
    strain, tiles, snr, chisq = figure.subplots(
        4, sharex=True, gridspec_kw={"height_ratios": [3, 3, 1.6, 1.6]}
    )
    figure.suptitle(title, fontsize=10, parse_math=False)
    _draw_strain(strain, found)
    _draw_map(tiles, found)
    snr.plot(found.times, found.snrs, color=_TEMPLATE)
    snr.plot(0, found.snr, "ko", markersize=4)
    snr.set(ylabel="SNR", ylim=(0, None))
    _draw_chisq(chisq, found)
    chisq.set(xlabel="Time after the trigger (s)", xlim=found.times[[0, -1]])
    return figure


def _series(spectrum: np.ndarray, found: Measurement, seconds: float) -> TimeSeries:
    """Return up to `seconds` around the trigger, in σ of the band's noise."""
    count = 2 * (len(spectrum) - 1)
    frequencies = fft.rfftfreq(count, 1 / found.sample_rate)
    # Rolled off, since noise above the glitches' band would hide everything.
    taper = np.sin(np.pi / 2 * np.clip(10 * (1 - frequencies / found.band[1]), 0, 1))
    sigma = 2 * np.linalg.norm(taper[frequencies > found.band[0]]) / count
    half = min(int(seconds * found.sample_rate), count) // 2
    samples = np.roll(fft.irfft(spectrum * taper, count), half)[: 2 * half] / sigma
    return TimeSeries(samples, 1 / found.sample_rate, epoch=-half / found.sample_rate)


def _draw_strain(axes: Any, found: Measurement) -> None:
    curves = (
        (found.data, _DATA, "Data"),
        (found.best_fit, _TEMPLATE, "Best-fit template"),
        (found.glitch_part, _GLITCH, "Part in the glitch subspace"),
    )
    for spectrum, colour, label in curves:
        series = _series(spectrum, found, _MAP_DURATION)
        times = series.sample_times.numpy()
        shown = (found.times[0] <= times) & (times <= found.times[-1])
        axes.plot(times[shown], series.numpy()[shown], colour, lw=1.1, label=label)
    axes.set_ylabel("Whitened strain (σ)")
    axes.legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize=9
    )


def _draw_map(axes: Any, found: Measurement) -> None:
    series = _series(found.data, found, _MAP_DURATION)
    series *= signal.windows.tukey(len(series), 0.1)
    # A tile of this Q reaches 41% above its frequency, and must end below Nyquist.
    band = found.band[0], min(found.band[1], found.sample_rate / 3)
    step = max(np.ptp(found.times) / 500, 1e-3)
    times, frequencies, energy = series.qtransform(
        step, logfsteps=150, frange=band, qrange=(_MAP_Q, _MAP_Q)
    )
    shown = (found.times[0] - step <= times) & (times <= found.times[-1] + step)
    energy = energy[:, shown]
    mesh = axes.pcolormesh(
        times[shown], frequencies, energy, vmin=0, vmax=max(energy.max(), 25)
    )
    mesh.set_rasterized(True)
    axes.plot(*found.track, "w--", lw=1.2, label="Template's track")
    axes.legend(loc="upper left", frameon=False, labelcolor="w", fontsize=9)
    axes.set(yscale="log", ylim=band, ylabel="Frequency (Hz)")
    _plain_log_ticks(axes, (1, 2, 5))
    axes.figure.colorbar(mesh, ax=axes, label="Normalised energy", pad=0.01)


def _draw_chisq(axes: Any, found: Measurement) -> None:
    chisq, dof = found.values[:2]
    low, high = np.divide(stats.chi2.interval(_NOISE_SHARE, dof), dof)
    axes.axhspan(low, high, color="0.9", label=f"{_NOISE_SHARE:.0%} of Gaussian noise")
    axes.plot(found.times, found.reduced_chisqs, color=_GLITCH)
    axes.plot(0, chisq / dof, "ko", markersize=4)
    axes.set(yscale="log", ylabel="χ² / dof")
    axes.legend(loc="upper left", fontsize=9)
    bottom, top = axes.get_ylim()
    _plain_log_ticks(axes, (1, 3) if top < 300 * bottom else (1,))


def _plain_log_ticks(axes: Any, multiples: tuple[int, ...]) -> None:
    axes.yaxis.set_major_locator(LogLocator(subs=multiples))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
