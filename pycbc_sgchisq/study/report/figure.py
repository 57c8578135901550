"""Volume against false-alarm rate, by mass."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from pycbc_sgchisq.study.report.plots import COLOURS, GREY
from pycbc_sgchisq.study.report.search_result import (
    FALSE_ALARM_RATES,
    Case,
    SearchResult,
)
from pycbc_sgchisq.study.report.tables import mass_labels


def volume_figure(
    result: SearchResult, cases: Sequence[Case], colours: Sequence[str] = COLOURS
) -> Figure:
    """Draw each case with its band, in a panel for each bin of mass."""
    masses = mass_labels(result)
    figure = Figure(figsize=(max(3.6 * len(masses), 7), 4), layout="constrained")
    (panels,) = figure.subplots(1, len(masses), sharey=True, squeeze=False)
    for place, (axes, title) in enumerate(zip(panels, masses, strict=True)):
        for index, case in enumerate(cases):
            value, low, high = 100 * result.curves[case].volume[..., place]
            colour = colours[index % len(colours)]
            label = f"{case[0]}, fits above {case[2]:g}"
            axes.plot(FALSE_ALARM_RATES, value, color=colour, label=label)
            axes.fill_between(
                FALSE_ALARM_RATES, low, high, color=colour, alpha=0.13, lw=0
            )
        axes.axhline(100, color=GREY, ls="--", lw=1, label="glitch-free limit")
        axes.set(xscale="log", xlim=FALSE_ALARM_RATES[[-1, 0]], title=title)
        axes.set_xlabel("false alarms a year")
        axes.grid(alpha=0.25)
    panels[0].set(ylabel="volume (% of the limit)", ylim=(0, None))
    handles = panels[0].get_legend_handles_labels()
    figure.legend(
        *handles, loc="outside lower center", ncols=max(len(masses), 2), frameon=False
    )
    return figure
