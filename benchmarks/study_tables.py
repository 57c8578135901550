"""Print the tables, and draw the figure, of docs/paper.md.

Usage: python -m benchmarks.study_tables paper|cases|changes RESULT.hdf [FIG.png]
"""

import itertools
import sys

import h5py
import numpy as np
from matplotlib.figure import Figure

from pycbc_sgchisq.study.measure.shares import FALSE_ALARM, column
from pycbc_sgchisq.study.report.plots import BLUE, ORANGE

PAPER_COLOURS = {"newsnr": "k", "osg_snr": ORANGE, "newsnr_ninth": BLUE}
CLASSES = ("high-q-low-f", "high-q-high-f", "low-q-low-f", "low-q-high-f")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |")


def banded(dataset, share, scale=100, sign=""):
    value, low, high = scale * dataset[:, column(share)]
    return f"{value:{sign}.1f} ({low:{sign}.1f} to {high:{sign}.1f})"


def draw(axes, dataset, **style):
    value, low, high = 100 * dataset[:]
    (line,) = axes.plot(FALSE_ALARM, value, **style)
    axes.fill_between(FALSE_ALARM, low, high, color=line.get_color(), alpha=0.13, lw=0)
    axes.set_xscale("log")
    axes.grid(True, alpha=0.25)


def paper(result):
    curves = {
        (search == "full", int(signals[-1])): group
        for search, found in result["searches"].items()
        for signals, group in found["curves"].items()
    }
    for counting, share in (("triggers", 0.001), ("events", 0.01)):
        print(f"\n{' / '.join(PAPER_COLOURS)}, counting {counting}, at {share}")
        for (full, category), group in sorted(curves.items()):
            names = [f"glitches-{name}/{counting}" for name in CLASSES]
            cells = [
                " / ".join(
                    f"{100 * group[name][label]['found'][0, column(share)]:.0f}"
                    for label in PAPER_COLOURS
                )
                for name in names
                if name in group
            ]
            row(f"{category}{' (full bank)' * full}", *cells)
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    panels = figure.subplots(1, 4, sharey=True)
    for axes, category in zip(panels, range(3, 7), strict=True):
        group = curves[False, category][f"glitches-{CLASSES[0]}/triggers"]
        for label, colour in PAPER_COLOURS.items():
            draw(axes, group[label]["found"], color=colour, label=label)
        axes.set(title=f"Category {category}", xlabel="false-alarm probability")
    panels[0].set_ylabel("signal triggers found (%)")
    handles = panels[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=3, frameon=False)
    return figure


def cases(result):
    """Print the last ranking's lead over the first, in points of the signals found."""
    reference, *_, ours = result.attrs["rankings"]
    for counting, share in (("triggers", 0.001), ("events", 0.05)):
        print(f"\n{ours} less {reference}, counting {counting}, at {share}\n")
        row("Category", "Glitches", reference, ours, "Lead", "Low", "High")
        leads = []
        searches = [s for name, s in result["searches"].items() if name != "full"]
        curves = {
            k: group for found in searches for k, group in found["curves"].items()
        }
        for (signals, group), name in itertools.product(
            sorted(curves.items()), CLASSES
        ):
            own = group[f"glitches-{name}/{counting}"]
            found = [100 * own[k]["found"][0, column(share)] for k in (reference, ours)]
            leads.append(100 * own[ours]["found_gain"][:, column(share)])
            row(signals[-1], name, *(f"{x:.1f}" for x in (*found, *leads[-1])))
        lead, low, high = np.transpose(leads)
        print(f"\nAhead in {sum(lead > 0)}, and beyond the 90% band in {sum(low > 0)}.")
        print(f"Behind in {sum(lead < 0)}, and beyond the band in {sum(high < 0)}.")


def changes(result):
    row("Subspace", "Loud glitches", "Weak glitches")
    for name, search in result["searches"].items():
        gains = (
            search[f"curves/signals/glitches-{kind}/triggers/osg_snr/found_gain"]
            for kind in ("loud", "weak")
        )
        row(name, *(banded(gain, 0.01, sign="+") for gain in gains))


if __name__ == "__main__":
    with h5py.File(sys.argv[2]) as file:
        picture = {"paper": paper, "cases": cases, "changes": changes}[sys.argv[1]](
            file
        )
    for path in sys.argv[3:]:
        picture.savefig(path, dpi=100)
