"""Print the tables, and draw the figure, that the manual takes from a study.

Usage: python benchmarks/study_tables.py paper|changes|o3 RESULT.hdf [FIG.png]
"""

import sys

import h5py
import numpy as np
from matplotlib.figure import Figure

from pycbc_sgchisq.tools.study.measure.analysis import FALSE_ALARM, column
from pycbc_sgchisq.tools.study.report.plots import BLUE, GREY, ORANGE

STOCK, OURS = "newsnr_sgveto", "newsnr_sgveto_osg"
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


def changes(result):
    row("Subspace", "Loud glitches", "Weak glitches")
    for name, search in result["searches"].items():
        gains = (
            search[f"curves/signals/glitches-{kind}/triggers/osg_snr/found_gain"]
            for kind in ("loud", "weak")
        )
        row(name, *(banded(gain, 0.01, sign="+") for gain in gains))


def o3(result):
    search, labels = result["searches/search"], list(result.attrs["rankings"])
    populations = search["populations"]
    signals = next(name for name in search["curves"] if name != "signals-loud")
    print(f"Found at the limit: {search['limit'][signals][:].round(3)}\n")
    row("Background", "Passes", *labels, "Gain", "Thresholds")
    for name, group in search["curves"][signals].items():
        events = group["events"]
        for share in [0.002] if name == "gaussian-noise" else [0.01, 0.001]:
            cuts = [events[key]["threshold"][0, column(share)] for key in (STOCK, OURS)]
            if np.isfinite(cuts).all():
                volumes = [banded(events[label]["volume"], share) for label in labels]
                gain = banded(events[OURS]["volume_gain"], share, scale=1)
                row(name, f"{share:.1%}", *volumes, gain, np.round(cuts, 2))
    for name in {"glitches-fits", "glitches-recorded"} & set(populations):
        print(f"\n{name}: class, count, then above 6, above 6.5 and highest")
        kinds = populations[name]["label"].asstr()[:]
        for kind in np.unique(kinds):
            cells = []
            for label in (STOCK, OURS):
                ranks = populations[name]["rank"][label][:][kinds == kind]
                cells += [np.sum(ranks > 6), np.sum(ranks > 6.5), f"{ranks.max():.2f}"]
            row(kind, np.sum(kinds == kind), *cells)
    for name in search["curves"]:
        stock, ours = (populations[name]["rank"][label][:] for label in (STOCK, OURS))
        kept = (ours / np.maximum(stock, 1))[stock > 10]
        print(
            f"\n{name}: of {len(kept)} that stock ranks above 10, "
            f"{np.sum(ours[stock > 10] < 8)} fall below 8; the lowest is "
            f"{ours[stock > 10].min():.1f}. Kept: median {np.median(kept):.1%}, "
            f"5th percentile {np.percentile(kept, 5):.1%}, least {kept.min():.1%}"
        )
    return headline(search["curves"][signals]["glitches-fits/events"])


def headline(events):
    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    styles = {
        OURS: (ORANGE, "-", 2.5),
        "osg_joint_snr": (BLUE, "-", 1.2),
        STOCK: ("k", "-", 2.5),
        "newsnr": (GREY, ":", 1.2),
        "osg_snr": ("#009E73", "-", 1.2),
    }
    for label, (colour, dashes, width) in styles.items():
        if label in events:
            style = {"color": colour, "ls": dashes, "lw": width, "label": label}
            draw(axes, events[label]["volume"], **style)
    axes.axhline(100, color=GREY, ls="--", lw=1, label="glitch-free limit")
    axes.set(xlim=(1e-3, 0.3), ylim=(0, 108), xlabel="share of glitches that pass")
    axes.set_ylabel("sensitive volume (% of the limit)")
    axes.set_title("One detector, O3 blips and tomtes, mergers of 40–200 M☉", size=11)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


if __name__ == "__main__":
    with h5py.File(sys.argv[2]) as file:
        picture = {"paper": paper, "changes": changes, "o3": o3}[sys.argv[1]](file)
    for path in sys.argv[3:]:
        picture.savefig(path, dpi=100)
