"""The follow-up figure: five panels on one time axis."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter
from pycbc.types import TimeSeries
from scipy import fft, signal, stats

from pycbc_sgchisq.api.candidate.curves import Curves
from pycbc_sgchisq.api.candidate.glitch import Burst
from pycbc_sgchisq.api.candidate.measurement import Measurement
from pycbc_sgchisq.api.candidate.report import glitch_in_words

_DATA, _TEMPLATE, _GLITCH, _CHISQ = "0.7", "#0072b2", "#d55e00", "#009e73"
_MAP_DURATION = 16
_MAP_Q = 8
_NOISE_SHARE = 0.99


def draw(found: Measurement, title: str, warnings: Sequence[str] = ()) -> Figure:
    """Return the figure. It bears the first warning, since it travels with no log."""
    figure = Figure(figsize=(6.4, 9.8), dpi=100, layout="constrained")
    fits, residual, tiles, snr, chisq = figure.subplots(
        5, sharex=True, gridspec_kw={"height_ratios": [3, 2, 2.6, 1.4, 1.4]}
    )
    reason = textwrap.fill(f"{found.reason.text} {glitch_in_words(found)}", 82)
    figure.suptitle(f"{title}\n{reason}", fontsize=10, parse_math=False)
    if warnings:
        text = textwrap.fill(warnings[0], 90, max_lines=3)
        figure.supxlabel(text, fontsize=9, color="#b00020", parse_math=False)
    curves = found.curves
    _draw_fits(fits, found)
    left = {
        "Data less the template": (curves.data - curves.best_fit, _DATA),
        "Its part in the glitch subspace (the χ²)": (curves.glitch_part, _CHISQ),
    }
    _draw_strain(residual, curves, left)
    residual.set_ylabel("Residual (σ)")
    _draw_map(tiles, curves)
    if isinstance(found.glitch, Burst):
        _draw_box(tiles, found.glitch)
    tiles.legend(loc="upper left", frameon=False, labelcolor="w", fontsize=9)
    snr.plot(curves.times, curves.snrs, color=_TEMPLATE)
    snr.plot(0, found.columns["snr"], "ko", markersize=4)
    snr.set(ylabel="SNR", ylim=(0, None))
    _draw_chisq(chisq, found)
    chisq.set(xlabel="Time after the trigger (s)", xlim=curves.times[[0, -1]])
    figure.align_ylabels()
    return figure


def _series(spectrum: np.ndarray, found: Curves, seconds: float) -> TimeSeries:
    """Return up to `seconds` around the trigger, in σ of the band's noise."""
    count = 2 * (len(spectrum) - 1)
    frequencies = fft.rfftfreq(count, 1 / found.sample_rate)
    # Rolled off, since noise above the glitches' band would hide everything.
    taper = np.sin(np.pi / 2 * np.clip(10 * (1 - frequencies / found.band[1]), 0, 1))
    sigma = 2 * np.linalg.norm(taper[frequencies > found.band[0]]) / count
    half = min(int(seconds * found.sample_rate), count) // 2
    samples = np.roll(fft.irfft(spectrum * taper, count), half)[: 2 * half] / sigma
    return TimeSeries(samples, 1 / found.sample_rate, epoch=-half / found.sample_rate)


def _draw_fits(axes: Any, found: Measurement) -> None:
    curves = found.curves
    spectra = {"Data": (curves.data, _DATA)}
    if glitch := found.glitch:
        # A burst takes any shape, so its SNR would always beat the template's.
        name = "burst" if isinstance(glitch, Burst) else f"blip, SNR {glitch.snr:.1f}"
        spectra[f"Best {name}"] = glitch.spectrum, _GLITCH
    spectra[f"Template, SNR {found.columns['snr']:.1f}"] = curves.best_fit, _TEMPLATE
    _draw_strain(axes, curves, spectra)
    axes.set_ylabel("Whitened strain (σ)")


def _draw_strain(
    axes: Any, found: Curves, spectra: dict[str, tuple[np.ndarray, str]]
) -> None:
    for label, (spectrum, colour) in spectra.items():
        series = _series(spectrum, found, _MAP_DURATION)
        times = series.sample_times.numpy()
        shown = (found.times[0] <= times) & (times <= found.times[-1])
        axes.plot(times[shown], series.numpy()[shown], colour, lw=1.1, label=label)
    _legend_above(axes)


def _legend_above(axes: Any) -> None:
    axes.legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize=9
    )


def _draw_map(axes: Any, found: Curves) -> None:
    series = _series(found.data, found, _MAP_DURATION)
    series *= signal.windows.tukey(len(series), 0.1)
    # A tile of this Q reaches 41% above its frequency, and must end below Nyquist.
    top = min(found.band[1], found.sample_rate / 3)
    band = min(found.band[0], top / 2), top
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
    axes.set(yscale="log", ylim=band, ylabel="Frequency (Hz)")
    _plain_log_ticks(axes, (1, 2, 5))
    axes.figure.colorbar(mesh, ax=axes, label="Normalised energy", pad=0.01)


def _draw_box(axes: Any, burst: Burst) -> None:
    box = burst.box
    corner = burst.delay - box.duration / 2, box.low
    style: dict[str, Any] = {"fill": False, "ec": _GLITCH, "lw": 2, "label": "Burst"}
    axes.add_artist(Rectangle(corner, box.duration, box.high - box.low, **style))


def _draw_chisq(axes: Any, found: Measurement) -> None:
    chisq, dof = found.columns["osg_chisq"], found.columns["osg_chisq_dof"]
    low, high = np.divide(stats.chi2.interval(_NOISE_SHARE, dof), dof)
    axes.axhspan(low, high, color="0.9", label=f"{_NOISE_SHARE:.0%} of Gaussian noise")
    axes.plot(found.curves.times, found.curves.reduced_chisqs, color=_CHISQ)
    label = f"Trigger: χ² = {chisq:.1f}, {dof:.0f} dof"
    axes.plot(0, chisq / dof, "ko", markersize=4, label=label)
    axes.set(yscale="log", ylabel="χ² / dof")
    _legend_above(axes)
    bottom, top = axes.get_ylim()
    _plain_log_ticks(axes, (1, 3) if top < 300 * bottom else (1,))


def _plain_log_ticks(axes: Any, multiples: tuple[int, ...]) -> None:
    axes.yaxis.set_major_locator(LogLocator(subs=multiples))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
