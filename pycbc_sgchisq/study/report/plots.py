"""The figures of a study's report."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from scipy import stats

from pycbc_sgchisq.study.measure import roc
from pycbc_sgchisq.study.measure.groups import Columns, stack
from pycbc_sgchisq.study.measure.outcomes import Outcome
from pycbc_sgchisq.study.measure.rankings import RankingChoice
from pycbc_sgchisq.study.measure.shares import FALSE_ALARM, Analysis
from pycbc_sgchisq.study.run.jobs import GAUSSIAN_NOISE

CONTOURS = np.array([0.1, 0.01, 0.001])
# Okabe and Ito's colours, which colour-blind readers can tell apart.
ORANGE, BLUE, GREY = "#D55E00", "#0072B2", "#777777"
COLOURS = ("#000000", "#56B4E9", "#009E73", ORANGE, "#CC79A7", "#E69F00", BLUE)
_MOST_POINTS = 4000
#: Each χ² column, its name, and the ranking that uses it alone.
TESTS = (("chisq", "power χ²", "newsnr"), ("osg_chisq", "sine-Gaussian χ²", "osg_snr"))


def reduced(triggers: Columns, column: str) -> np.ndarray:
    """Return χ² per degree of freedom, and NaN where it was not computed."""
    dof = triggers[f"{column}_dof"]
    if column == "chisq":
        dof = 2 * dof - 2  # Files hold the number of bins.
    return roc.ratio(triggers[column], np.where(triggers[column] > 0, dof, np.nan))


def log_axes(axes: Axes) -> None:
    """Make both axes logarithmic, labelled with plain numbers."""
    axes.set(xscale="log", yscale="log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())


def chisq_against_snr(analysis: Analysis, background: str) -> Figure:
    """Draw the triggers of signals, one background and Gaussian noise."""
    outcomes = analysis.outcomes
    clouds = {
        background: ([outcomes[background]], ORANGE),
        "signals": ([outcomes[name] for name in analysis.signals], BLUE),
        GAUSSIAN_NOISE: ([outcomes[GAUSSIAN_NOISE]], GREY),
    }
    false_alarms = [outcomes[name] for name in {background, GAUSSIAN_NOISE}]
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes, (column, title, _) in zip(panels, TESTS, strict=True):
        for label, (members, colour) in clouds.items():
            triggers = _pooled(members)
            chosen = np.random.default_rng(0).permutation(len(triggers["snr"]))
            chosen = chosen[:_MOST_POINTS]
            x, y = triggers["snr"][chosen], reduced(triggers, column)[chosen]
            axes.scatter(x, y, s=4, color=colour, alpha=0.5, lw=0, label=label)
        axes.set(xlabel="SNR", ylabel=f"reduced {title}")
        if not any(len(outcome.triggers["snr"]) for outcome in outcomes.values()):
            return figure
        log_axes(axes)
    for axes, (column, _, name) in zip(panels, TESTS, strict=True):
        _contours(axes, _pooled(false_alarms), column, RankingChoice(name))
        axes.legend(loc="lower right", markerscale=3, fontsize=8)
    return figure


def _pooled(outcomes: Sequence[Outcome]) -> Columns:
    return stack([outcome.triggers for outcome in outcomes])


def _contours(
    axes: Axes, triggers: Columns, column: str, ranking: RankingChoice
) -> None:
    """Draw where `ranking` passes each share in CONTOURS of the triggers."""
    count = len(triggers["snr"])
    one_group = np.zeros(count, int), np.ones(count), np.ones((1, 1), int)
    (levels,) = roc.thresholds(roc.Sample(ranking(triggers), *one_group), CONTOURS)
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    values = np.geomspace(*axes.get_ylim(), 200)
    # Both rankings are proportional to the SNR; 2 bins are 2 degrees of freedom.
    ones = np.ones_like(values)
    per_snr = ranking({"snr": ones, column: 2 * values, f"{column}_dof": 2 * ones})
    for share, level, style in zip(CONTOURS, levels, (":", "--", "-"), strict=True):
        if np.isfinite(level):
            label = f"{ranking.name} passes {share:.1%}"
            axes.plot(level / per_snr, values, "k", ls=style, lw=1, label=label)


def roc_curves(
    analysis: Analysis, signals: str, background: str, labels: Sequence[str]
) -> Figure:
    """Draw both ways of counting, and the sensitive volume."""
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    limit = analysis.limits[signals][0]
    panels = (
        ("triggers", "found", "Every trigger", "share of signal triggers", None),
        ("events", "found", "Each event's best template", "share of signals", limit),
        ("events", "volume", "Sensitive volume", "share of the limit", 1),
    )
    for axes, (counting, measure, title, unit, line) in zip(
        figure.subplots(1, 3), panels, strict=True
    ):
        for index, label in enumerate(labels):
            curve = analysis.curves[signals, background, counting, label]
            value, low, high = curve[measure]
            colour = COLOURS[index % len(COLOURS)]
            axes.plot(FALSE_ALARM, value, color=colour, label=label)
            axes.fill_between(FALSE_ALARM, low, high, color=colour, alpha=0.15, lw=0)
        if line is not None:
            axes.axhline(line, color=GREY, ls="--", label="glitch-free limit")
        axes.set(xscale="log", title=title, ylabel=unit, ylim=(0, None))
        axes.set_xlabel("false-alarm probability")
        axes.grid(alpha=0.25)
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=6
    )
    return figure


def noise_distribution(chisq: np.ndarray, dof: np.ndarray) -> Figure:
    """Draw χ²/dof of noise triggers against the χ² laws of their dof."""
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    density, tail = figure.subplots(1, 2)
    values = np.sort(chisq / dof)
    grid = np.linspace(0.01, max(3, 1.1 * values[-1]), 300)[:, None]
    kinds, counts = np.unique(dof, return_counts=True)
    law, shares = stats.chi2(kinds, scale=1 / kinds), counts / len(dof)
    density.hist(values, "auto", density=True, color=BLUE, alpha=0.6, label="triggers")
    density.plot(grid, law.pdf(grid) @ shares, "k", label="χ² theory")
    density.set(xlabel="reduced sine-Gaussian χ²", ylabel="density")
    density.legend()
    tail.step(values, np.arange(len(values), 0, -1) / len(values), color=BLUE)
    tail.plot(grid, law.sf(grid) @ shares, "k")
    tail.set(xlabel="reduced sine-Gaussian χ²", ylabel="share above", yscale="log")
    tail.set_ylim(0.3 / len(values), 1.5)
    return figure
