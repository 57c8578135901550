"""Draw triggers, found injections and lines of constant ranking."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from pycbc_sgchisq.io.figures import save_figure
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.tools.plot_snrchi.points import Points

_NAMES = {"osg_chisq": "optimal sine-Gaussian", "osg_joint_chisq": "joint"}
_LOWEST_SHOWN = 0.01


@dataclass
class Lines:
    """Where a ranking, with these keywords, takes these values."""

    ranking: str
    values: list[float]
    keywords: dict[str, float]


def save(
    path: str, column: str, triggers: Points, injections: Points | None, lines: Lines
) -> None:
    """Write the plot, with a title and a caption for result pages."""
    figure, caption = draw(column, triggers, injections, lines)
    title = f"{triggers.ifo}: {_NAMES[column]} chi-squared against SNR"
    save_figure(figure, path, title, caption)


def draw(
    column: str, triggers: Points, injections: Points | None, lines: Lines
) -> tuple[Figure, str]:
    """Return the figure and its caption."""
    figure = Figure(figsize=(7, 5), dpi=150, layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log", title=triggers.ifo)
    axes.set(xlabel="SNR", ylabel=f"Reduced {_NAMES[column]} χ²")
    caption = f"Reduced {_NAMES[column]} chi-squared against SNR."
    layers = [(triggers, "Triggers", {"s": 7, "c": "black", "alpha": 0.6})]
    if injections is not None:
        style = {"s": 24, "c": "tab:orange", "marker": "^"}
        layers.append((injections, "Found injections", style))
    for points, label, style in layers:
        count = points.dof_counts.total()
        reduced = points.reduced.clip(_LOWEST_SHOWN)
        options: dict = {"linewidths": 0, "rasterized": True, **style}
        axes.scatter(points.snr, reduced, label=f"{label} ({count:,})", **options)
        caption += f" {label}: {count} shown, {points.untested} not tested."

    snr = np.concatenate([points.snr for points, _, _ in layers])
    reduced = np.concatenate([points.reduced for points, _, _ in layers])
    axes.set_xlim(snr.min(initial=6) / 1.1, snr.max(initial=15) * 1.2)
    lowest = max(reduced.min(initial=0.5), _LOWEST_SHOWN)
    axes.set_ylim(lowest / 1.3, reduced.max(initial=10) * 1.5)
    tested = [points for points, _, _ in layers if points.dof_counts]
    if not tested:
        note = "The χ² was computed for no trigger"
        axes.text(0.5, 0.5, note, ha="center", transform=axes.transAxes)
    elif lines.values:
        caption += _draw_lines(axes, column, tested[0].median_dof, lines)
    for axis in (axes.xaxis, axes.yaxis):
        low, high = axis.get_view_interval()
        steps = (1,) if high > 1e3 * low else (1, 2, 5)
        axis.set_major_locator(LogLocator(subs=steps))
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(NullFormatter())
    axes.grid(which="both", alpha=0.2)
    figure.legend(loc="outside lower center", ncols=3, fontsize="small", frameon=False)
    return figure, caption


def _draw_lines(axes: Axes, column: str, dof: int, lines: Lines) -> str:
    """Contour the search's own function, for a trigger that passes the other tests."""
    snr, reduced = np.meshgrid(
        np.geomspace(*axes.get_xlim(), 400), np.geomspace(*axes.get_ylim(), 400)
    )
    ones = np.ones(snr.size)
    grid = {
        "snr": snr.ravel(),
        column: reduced.ravel() * dof,
        f"{column}_dof": dof * ones,
        "chisq": 2 * ones,
        "chisq_dof": 2 * ones,
        "sg_chisq": ones,
        "psd_var_val": ones,
    }
    rank = RANKINGS[lines.ranking].function(grid, **lines.keywords).reshape(snr.shape)
    levels = sorted(set(lines.values))
    contours = axes.contour(snr, reduced, rank, levels, colors="tab:blue", linewidths=1)
    for label in axes.clabel(contours, fmt="%g", fontsize="small"):
        label.set_rotation(0)  # On its side, a 6 could be a 9.
    axes.plot([], [], c="tab:blue", lw=1, label=f"{lines.ranking}, {dof} dof")
    return (
        f" Lines: constant {lines.ranking} at the median of {dof} degrees of freedom,"
        " for a trigger that no other test marks down."
    )
