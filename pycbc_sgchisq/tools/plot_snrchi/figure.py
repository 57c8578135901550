"""Draw triggers, found injections and lines of constant ranking."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from pycbc_sgchisq.io.figures import save_figure
from pycbc_sgchisq.plugin.columns import EVIDENCE, NOT_COMPUTED
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.tools.plot_snrchi.points import Points, chisq_column

_NAMES = {"osg_chisq": "optimal sine-Gaussian", "osg_joint_chisq": "joint"}
_LOWEST_SHOWN = 0.01
_STYLES: dict[str, dict[str, Any]] = {
    "Triggers": {"s": 7, "c": "black", "alpha": 0.6},
    "Found injections": {"s": 24, "c": "tab:orange", "marker": "^"},
}


@dataclass
class Lines:
    """Where a ranking, with these keywords, takes these values."""

    ranking: str
    values: list[float]
    keywords: dict[str, float]


def save(path: str, triggers: Points, injections: Points | None, lines: Lines) -> None:
    """Write the plot, with a title and a caption for result pages."""
    figure, caption = draw(triggers, injections, lines)
    name = _NAMES[chisq_column(lines.ranking)]
    save_figure(
        figure, path, f"{triggers.ifo}: {name} chi-squared against SNR", caption
    )


def draw(
    triggers: Points, injections: Points | None, lines: Lines
) -> tuple[Figure, str]:
    """Return the figure and its caption. An ``_odds`` ranking gets a second panel."""
    name = _NAMES[chisq_column(lines.ranking)]
    odds = EVIDENCE in RANKINGS[lines.ranking].columns
    figure = Figure(figsize=(7, 7.5 if odds else 5), dpi=150, layout="constrained")
    panels = figure.subplots(1 + odds, sharex=True, squeeze=False)[:, 0]
    top, bottom = panels[0], panels[-1]
    top.set(xscale="log", yscale="log", title=triggers.ifo, ylabel=f"Reduced {name} χ²")
    bottom.set(xlabel="SNR")
    caption = f"Reduced {name} chi-squared{' and glitch evidence' * odds} against SNR."
    layers = [triggers, *([injections] if injections else [])]
    for points, (label, style) in zip(layers, _STYLES.items(), strict=False):
        count = points.dof_counts.total()
        style = style | {"linewidths": 0, "rasterized": True}
        shown = points.reduced.clip(_LOWEST_SHOWN)
        top.scatter(*shown, label=f"{label} ({count:,})", **style)
        if odds:
            bottom.scatter(*points.evidence, **style)
        caption += f" {label}: {count} shown, {points.untested} not tested."

    snr, reduced = np.hstack([points.reduced for points in layers])
    top.set_xlim(snr.min(initial=6) / 1.1, snr.max(initial=15) * 1.2)
    lowest = max(reduced.min(initial=0.5), _LOWEST_SHOWN)
    top.set_ylim(lowest / 1.3, reduced.max(initial=10) * 1.5)
    if odds:
        _, evidence = np.hstack([points.evidence for points in layers])
        bottom.set_yscale("symlog", linthresh=10, linscale=0.39)  # No kink.
        bottom.set_ylim(evidence.min(initial=0) - 2, evidence.max(initial=100) * 1.5)
        bottom.set_ylabel("Glitch evidence, ln B")
        bottom.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    tested = [points for points in layers if points.dof_counts]
    if not tested:
        note = "The χ² was computed for no trigger"
        top.text(0.5, 0.5, note, ha="center", transform=top.transAxes)
    elif lines.values:
        caption += _draw_lines(list(panels), tested[0].median_dof, lines)
    for axis in (top.xaxis, top.yaxis):
        low, high = axis.get_view_interval()
        steps = (1,) if high > 1e3 * low else (1, 2, 5)
        axis.set_major_locator(LogLocator(subs=steps))
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(NullFormatter())
    for axes in panels:
        axes.grid(which="both", alpha=0.2)
    figure.legend(loc="outside lower center", ncols=3, fontsize="small", frameon=False)
    return figure, caption


def _draw_lines(panels: list[Axes], dof: int, lines: Lines) -> str:
    """Contour the search's own function, for a trigger that passes the other tests."""
    column = chisq_column(lines.ranking)
    passing = {"chisq": 2, "chisq_dof": 2, "sg_chisq": 1, "psd_var_val": 1}
    passing_ours = {column: dof, f"{column}_dof": dof, EVIDENCE: NOT_COMPUTED / 2}
    for axes, name, unit in zip(panels, (column, EVIDENCE), (dof, 1), strict=False):
        scale = axes.yaxis.get_transform()
        low, high = scale.transform(axes.get_ylim())
        steps = np.linspace(low, high, 400)
        snr, y = np.meshgrid(
            np.geomspace(*axes.get_xlim(), 400), scale.inverted().transform(steps)
        )
        grid = {k: np.full(snr.size, x) for k, x in (passing | passing_ours).items()}
        grid |= {"snr": snr.ravel(), name: y.ravel() * unit}
        rank = RANKINGS[lines.ranking].function(grid, **lines.keywords)
        levels = sorted(set(lines.values))
        contours = axes.contour(
            snr, y, rank.reshape(snr.shape), levels, colors="tab:blue", linewidths=1
        )
        for label in axes.clabel(contours, fmt="%g", fontsize="small"):
            label.set_rotation(0)  # On its side, a 6 could be a 9.
    panels[0].plot([], [], c="tab:blue", lw=1, label=f"{lines.ranking}, {dof} dof")
    return (
        f" Lines: constant {lines.ranking} at the median of {dof} degrees of freedom,"
        " for a trigger that no other test marks down."
    )
