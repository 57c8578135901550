"""Draw triggers and found injections, coloured by their rank.

A line of constant rank would mislead: a rank also depends on the dof, on PyCBC's own
tests and on the noise's variance. Only the paper's rankings are functions of the axes.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from pycbc_sgchisq.io.figures import save_figure
from pycbc_sgchisq.plugin.columns import COLUMNS
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.tools.plot_snrchi.points import Points

_NAMES = {"osg_chisq": "optimal sine-Gaussian", "osg_joint_chisq": "joint"}
_LOWEST_SHOWN = 0.01
_STYLES: dict[str, dict[str, Any]] = {
    "Triggers": {"marker": "o", "ms": 3, "mew": 0},
    "Found injections": {"marker": "^", "ms": 6, "mew": 0.5, "mec": "black"},
}


def save(path: str, layers: Sequence[Points], levels: Sequence[float]) -> None:
    """Write the plot, with a title and a caption for result pages."""
    figure, caption = draw(layers, levels)
    title = f"{layers[0].ifo}: {_NAMES[layers[0].chisq]} chi-squared against SNR"
    save_figure(figure, path, title, caption)


def draw(layers: Sequence[Points], levels: Sequence[float]) -> tuple[Figure, str]:
    """Return the figure of the triggers and any injections, and its caption.

    The colour changes at the ranks `levels`. Each evidence gets a panel of its own.
    """
    triggers = layers[0]
    name, count = _NAMES[triggers.chisq], len(triggers.panels)
    figure = Figure(figsize=(7, 3.2 + 2 * count), dpi=150, layout="constrained")
    panels = [*figure.subplots(count, sharex=True, squeeze=False)[:, 0]]
    top = panels[0]
    top.set(xscale="log", yscale="log", ylabel=f"Reduced {name} χ²")
    top.set_title(f"{triggers.ifo}, ranked by {triggers.ranking}")
    panels[-1].set(xlabel="SNR")
    caption = f"Reduced {name} chi-squared{' and evidence' * (count > 1)} against SNR."
    if count > 1:
        caption += " A row of points is one event, as many templates see it."
    lacking = [name for points in layers for name in points.lacking]
    levels = [] if lacking else sorted(set(levels))
    colours = ["0.6", *colormaps["plasma"](np.linspace(0.05, 0.75, len(levels)))]
    bands = [*zip(pairwise([-np.inf, *levels, np.inf]), colours, strict=True)]
    for points, (label, style) in zip(layers, _STYLES.items(), strict=False):
        style = style | {"ls": "", "rasterized": True}
        for axes, (snr, values, ranks) in zip(
            panels, points.panels.values(), strict=True
        ):
            values = values.clip(_LOWEST_SHOWN) if axes is top else values
            for (low, high), colour in bands:
                band = (low <= ranks) & (ranks < high)
                axes.plot(snr[band], values[band], c=colour, **style)
        top.plot([], [], c="0.6", label=f"{label} ({points.tested:,})", **style)
        caption += f" {label}: {points.tested} shown, {points.untested} not tested."
    for (low, high), colour in bands if levels else []:
        top.plot([], [], "s", c=colour, label=_band_label(low, high))
    _set_scales(panels, layers)

    if not any(points.tested for points in layers):
        note = "The χ² was computed for no trigger"
        top.text(0.5, 0.5, note, ha="center", transform=top.transAxes)
    elif lacking:
        caption += f" No rank is shown, since the triggers have no {lacking[0]}."
    elif levels:
        caption += f" Colours: each trigger's {triggers.ranking}."
        if not RANKINGS[triggers.ranking].form:  # One of the paper's.
            _draw_lines(top, triggers, levels)
            caption += " Lines: where that rank is constant."
    figure.legend(loc="outside lower center", ncols=3, fontsize="small", frameon=False)
    return figure, caption


def _band_label(low: float, high: float) -> str:
    if low == -np.inf:
        return f"Rank under {high:g}"
    return f"Rank {low:g} or more" if high == np.inf else f"Rank {low:g} to {high:g}"


def _set_scales(panels: Sequence[Axes], layers: Sequence[Points]) -> None:
    top, *others = panels
    snr, reduced = np.hstack([points.reduced for points in layers])
    top.set_xlim(snr.min(initial=6) / 1.1, snr.max(initial=15) * 1.2)
    lowest = max(reduced.min(initial=0.5), _LOWEST_SHOWN)
    top.set_ylim(lowest / 1.3, reduced.max(initial=10) * 1.5)
    for axis in (top.xaxis, top.yaxis):
        low, high = axis.get_view_interval()
        steps: tuple[float, ...] = (1,) if high > 1e3 * low else (1, 2, 5)
        steps = (1, 1.5, 2, 3, 4, 5, 6, 8) if high < 10 * low else steps
        axis.set_major_locator(LogLocator(subs=steps))
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(NullFormatter())
    for axes, name in zip(others, [*layers[0].panels][1:], strict=True):
        _, values, _ = np.hstack([points.panels[name] for points in layers])
        axes.set_yscale("symlog", linthresh=10, linscale=0.39)  # No kink.
        axes.set_ylim(values.min(initial=0) - 2, values.max(initial=100) * 1.5)
        axes.set_ylabel(COLUMNS[name].label)
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    for axes in panels:
        axes.grid(which="both", alpha=0.2)


def _draw_lines(axes: Axes, triggers: Points, levels: Sequence[float]) -> None:
    """Contour a ranking that is a function of the SNR and the reduced χ² alone."""
    snr, reduced = np.meshgrid(
        np.geomspace(*axes.get_xlim(), 400), np.geomspace(*axes.get_ylim(), 400)
    )
    grid = {"snr": snr.ravel(), triggers.chisq: reduced.ravel()}
    grid[f"{triggers.chisq}_dof"] = np.ones(snr.size)
    rank = RANKINGS[triggers.ranking].function(grid).reshape(snr.shape)
    contours = axes.contour(snr, reduced, rank, levels, colors="black", linewidths=0.8)
    for label in axes.clabel(contours, fmt="%g", fontsize="small"):
        label.set_rotation(0)  # On its side, a 6 could be a 9.
