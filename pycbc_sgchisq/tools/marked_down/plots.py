"""The review's two plots, as URLs that hold them."""

import io
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import (
    LogLocator,
    NullFormatter,
    PercentFormatter,
    StrMethodFormatter,
)

from pycbc_sgchisq.tools._results import Rows
from pycbc_sgchisq.tools.marked_down.followups import as_url

_STOCK, _OURS, _MISSED = "0.45", "#0072b2", "#d55e00"


def rank_kept(injections: Rows) -> str:
    """Plot the share of its rank that each injection keeps, and the rank itself."""
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    *shares, left = panels = figure.subplots(1, 3)
    kept, found = injections["kept"], injections["found"] == "yes"
    masses = injections["injected_mass1"] + injections["injected_mass2"]
    points = {
        "Injected total mass (M☉)": (masses, kept),
        "Recovered network SNR": (injections["network_snr"], kept),
        "Stock rank": (injections["stock"], injections["best_nearby"]),
    }
    size = 5 if len(kept) < 1000 else 2
    for axes, (label, (x, y)) in zip(panels, points.items(), strict=True):
        axes.plot(x[found], y[found], "o", c=_OURS, ms=size, alpha=0.6, mew=0)
        axes.plot(x[~found], y[~found], "x", c=_MISSED, ms=size + 1)
        axes.set(xscale="log", xlabel=label, xlim=(x.min() / 1.6, x.max() * 1.6))
    for axes in shares:
        axes.set(ylabel="Share of the stock rank kept", ylim=(0, 1.05))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    shares[0].legend(["Found by the search", "Missed by the search"], loc="lower left")
    line = np.geomspace(*left.get_xlim())
    left.set(ylabel="osg rank", ylim=(0, 1.1 * injections["best_nearby"].max()))
    left.legend(left.plot(line, line, "--", c=_STOCK, lw=1), ["Nothing lost"])
    return _rendered(figure)


def background(
    before: Mapping[str, np.ndarray], after: Mapping[str, np.ndarray], min_rank: float
) -> str:
    """Plot how many events of each detector reach each rank, by stock and by us."""
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    panels = figure.subplots(1, len(before), sharex=True, sharey=True, squeeze=False)[0]
    lowest = max(min_rank, 1)
    highest = max(ranks.max(initial=2 * lowest) for ranks in before.values())
    grid = np.geomspace(lowest, 1.1 * highest, 1000)
    most = max(10, *map(len, before.values()))
    for axes, ifo in zip(panels, before, strict=True):
        for ranks, colour, width in (
            (before[ifo], _STOCK, 3),
            (after[ifo], _OURS, 1.5),
        ):
            louder = len(ranks) - np.searchsorted(np.sort(ranks), grid)
            axes.step(grid, louder.clip(0.1), c=colour, lw=width)
        if not len(before[ifo]):
            axes.text(0.5, 0.5, "No event", ha="center", transform=axes.transAxes)
        axes.set(xscale="log", yscale="log", title=ifo, xlabel="Rank")
        axes.set(xlim=grid[[0, -1]], ylim=(0.7, 1.5 * most))
    panels[0].set_ylabel("Events at or above this rank")
    panels[0].yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    panels[0].yaxis.set_minor_formatter(NullFormatter())
    panels[-1].legend(["Before: stock rank", "After: osg rank"])
    return _rendered(figure)


def _rendered(figure: Figure) -> str:
    for axes in figure.axes:
        low, high = axes.get_xlim()
        steps = (1, 2, 5) if high > 5 * low else (1, 1.2, 1.5, 2, 3, 4, 5, 6, 8)
        axes.xaxis.set_major_locator(LogLocator(subs=steps))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.grid(alpha=0.25)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=110)
    return as_url(image.getvalue(), "png")
