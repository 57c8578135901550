"""A few mergers and glitches in simulated noise, through the real pycbc_inspiral."""

import shlex
import subprocess
import textwrap
import time
from pathlib import Path

import h5py
import numpy as np
from matplotlib.figure import Figure

from pycbc_sgchisq import __version__
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.atomic import atomic_output, buffered_output
from pycbc_sgchisq.plugin.ranking_names import our_form
from pycbc_sgchisq.plugin.reasons import reason_for
from pycbc_sgchisq.study.measure.outcomes import Outcome, job_outcome, owners
from pycbc_sgchisq.study.measure.rankings import RankingChoice
from pycbc_sgchisq.study.report import plots
from pycbc_sgchisq.study.run import inspiral
from pycbc_sgchisq.study.run.jobs import SIMULATED_START
from pycbc_sgchisq.study.section import Section
from pycbc_sgchisq.study.simulate.draws import generator
from pycbc_sgchisq.study.simulate.noise import model_noise
from pycbc_sgchisq.study.simulate.sources import (
    Arches,
    Blip,
    Event,
    Merger,
    Model,
    Whistle,
)
from pycbc_sgchisq.study.simulate.strain import Stretch, simulate
from pycbc_sgchisq.tools._progress import progress

DURATION = 176
#: A label, what it is, and its SNR. The ranks of the first three are explained.
EVENTS: tuple[tuple[str, Model, float], ...] = (
    ("blip", Blip(80, 1.5), 14),
    ("whistle", Whistle(700, 0.6, 0, 0.25), 16),
    # It precesses and has higher modes, so no template fits it exactly.
    (
        "very loud merger",
        Merger("IMRPhenomXPHM", 85, 65, (0.6, 0, 0), inclination=0.6),
        80,
    ),
    ("low-frequency blip", Blip(25, 3, 3), 12),
    ("tomte", Blip(20, 2, 3.1), 12),
    ("scattered light", Arches(40, 2.5), 16),
    ("merger, 36 + 29 Msun", Merger("IMRPhenomD", 36, 29), 20),
    ("merger, 50 + 40 Msun", Merger("IMRPhenomD", 50, 40), 8),
    ("merger, 25 + 20 Msun", Merger("IMRPhenomD", 25, 20), 12),
    ("merger, 85 + 66 Msun", Merger("IMRPhenomD", 85, 66), 8),
)
OPTIONS = {
    "bank-file": "bank.hdf",
    "approximant": "IMRPhenomD",
    "sample-rate": "1024",
    "low-frequency-cutoff": "20",
    "pad-data": "4",
    "segment-length": "64",
    "segment-start-pad": "8",
    "segment-end-pad": "4",
    "psd-model": "aLIGOZeroDetHighPower",
    "psd-inverse-length": "4",
    "snr-threshold": "4.5",
    "cluster-window": "1",
    "cluster-function": "symmetric",
    "chisq-bins": "0.72*get_freq('fSEOBNRv4Peak',params.mass1,params.mass2,"
    "params.spin1z,params.spin2z)**0.7",
    "sgchisq-snr-threshold": "6",
    "sgchisq-locations": "mtotal>30:20-15,20-30,20-45,20-60,20-75,20-90,20-105,20-120",
}
STOCK = "newsnr_sgveto"
OURS = str(our_form(STOCK))
RANKINGS = {name: RankingChoice(name) for name in (STOCK, OURS)}


def run_demo(folder: Path) -> None:
    """Simulate, search, and show how each ranking orders the events."""
    _write_bank(folder / OPTIONS["bank-file"])
    search = inspiral.read_search("demo", Section("demo", OPTIONS, [folder]))
    events = [
        Event("demo", index, source, snr, label=label)
        for index, (label, source, snr) in enumerate(EVENTS)
    ]
    times = (SIMULATED_START + np.linspace(20, DURATION - 20, len(events))).tolist()
    noise = model_noise("design", OPTIONS["psd-model"])
    stretch = Stretch(
        SIMULATED_START,
        DURATION,
        search.sample_rate,
        search.f_low,
        noise,
        events,
        times,
    )
    print(f"Simulating {DURATION} s of Advanced LIGO noise with {len(events)} events.")
    triggers = folder / "triggers.hdf"
    strain = simulate(stretch, generator("demo"))
    command = inspiral.prepare(search, stretch, strain, folder, triggers)
    print(f"\n{shlex.join(command)}\n", flush=True)
    _filter(command, folder)
    outcome = job_outcome(stretch, triggers, RANKINGS)
    is_merger = np.array([isinstance(event.source, Merger) for event in events])
    print(f"\n{_table(outcome)}\n")
    _explain(stretch, triggers)
    for name in RANKINGS:
        print(_verdict(name, outcome, is_merger))
    picture = folder / "chisq-snr.png"
    with atomic_output(picture) as scratch:
        about = {
            "Software": f"pycbc-sgchisq {__version__}",
            "Source": shlex.join(command),
        }
        _figure(outcome, is_merger).savefig(
            scratch, format="png", dpi=130, metadata=about
        )
    print(f"\nThe plot is {picture}")


def _filter(command: list[str], folder: Path) -> None:
    share_file, log_path = folder / "progress.txt", folder / "inspiral.log"
    share_file.unlink(missing_ok=True)
    with (
        log_path.open("w") as log,
        subprocess.Popen(
            [*command, *inspiral.progress_options(share_file)],
            stdout=log,
            stderr=subprocess.STDOUT,
            env=inspiral.environment(),
        ) as job,
        progress(None, "Filtering", DURATION, "s of data") as bar,
    ):
        while job.poll() is None:
            time.sleep(0.1)
            share = inspiral.share_done(share_file)
            bar.update(max(int(share * DURATION) - bar.n, 0))
        if job.returncode:
            raise InputError(inspiral.failure(job.returncode, log_path.read_text()))
        bar.update(DURATION - bar.n)
    share_file.unlink(missing_ok=True)


def _explain(stretch: Stretch, triggers: Path) -> None:
    """Give the reason for each event's rank, which is that of its best trigger."""
    columns = inspiral.read_job_columns(triggers)
    owner, ranks = owners(stretch, columns), [f(columns) for f in RANKINGS.values()]
    for index, event in enumerate(stretch.events[:3]):
        row = np.lexsort([*ranks, owner == index])[-1]
        reason = reason_for({key: column[row] for key, column in columns.items()}, OURS)
        print(textwrap.fill(f"The {event.label}: {reason.text}", 88), end="\n\n")


def _write_bank(path: Path) -> None:
    """A plain grid: enough to find these mergers, though none is a template."""
    chirp_times = np.linspace(42 ** (-5 / 3), 180 ** (-5 / 3), 40)  # On any scale.
    total, ratio = np.meshgrid(chirp_times ** (-3 / 5), [1.2, 2.2])
    spin = np.zeros(total.size)
    # Real banks also hold heavy templates with opposed spins. Glitches favour them.
    heavy = np.geomspace(100, 400, 12)
    total, ratio = np.append(total, heavy), np.append(ratio, np.full(len(heavy), 3))
    spin = np.append(spin, np.full(len(heavy), -0.8))
    mass2 = total / (1 + ratio)
    columns = {"mass1": total - mass2, "mass2": mass2, "spin1z": spin, "spin2z": spin}
    with buffered_output(path) as buffer, h5py.File(buffer, "w") as file:
        file.update(columns)
        file.attrs["parameters"] = list(columns)


def _table(outcome: Outcome) -> str:
    """A search ranks each event by its best template."""
    columns = {"SNR": outcome.best(outcome.triggers["snr"])}
    columns |= {name: outcome.best(outcome.ranks[name]) for name in RANKINGS}
    lines = [f"{'Best template of':24}" + "".join(f"  {k:>6}" for k in columns)]
    for row in np.argsort(-columns[STOCK]):
        cells = (f"  {v[row]:{max(len(k), 6)}.1f}" for k, v in columns.items())
        lines.append(f"{outcome.events['label'][row]:24}" + "".join(cells))
    return "\n".join(lines)


def _verdict(name: str, outcome: Outcome, is_merger: np.ndarray) -> str:
    ranks, labels = outcome.best(outcome.ranks[name]), outcome.events["label"]
    glitch = np.where(is_merger, -np.inf, ranks).argmax()
    below = np.sum(ranks[is_merger] < ranks[glitch])
    return (
        f"{name} puts {below or 'none'} of the {is_merger.sum()} mergers below a "
        f"glitch. Its highest is the {labels[glitch]}, at {ranks[glitch]:.1f}."
    )


def _figure(outcome: Outcome, is_merger: np.ndarray) -> Figure:
    figure = Figure(figsize=(13, 4.2), layout="constrained")
    figure.suptitle(
        "Each event's loudest trigger, and faintly those of its other templates", x=0.35
    )
    snr, loudest = outcome.triggers["snr"], outcome.loudest()
    of_merger = is_merger[outcome.triggers["event"]]
    kinds = ("mergers", of_merger, plots.BLUE), ("glitches", ~of_merger, plots.ORANGE)
    *panels, ranked = figure.subplots(1, 3)
    panels[1].sharey(panels[0])
    for axes, (column, title, _) in zip(panels, plots.TESTS, strict=True):
        values = plots.reduced(outcome.triggers, column)
        for label, chosen, colour in kinds:
            axes.scatter(snr[chosen], values[chosen], s=8, c=colour, alpha=0.2, lw=0)
            rows = loudest[chosen[loudest]]
            axes.scatter(snr[rows], values[rows], s=70, c=colour, ec="k", label=label)
        axes.axhline(1, color=plots.GREY, ls="--", lw=1)
        axes.set(xlabel="SNR", ylabel=f"reduced {title}")
        plots.log_axes(axes)
    panels[0].legend(loc="upper left")
    stock, ours = (outcome.best(outcome.ranks[name]) for name in RANKINGS)
    colours = np.where(is_merger, plots.BLUE, plots.ORANGE)
    ranked.scatter(stock, ours, s=70, c=colours, ec="k")
    ranked.axline((5, 5), (6, 6), color=plots.GREY, ls="--", lw=1)
    ranked.set(xlabel=STOCK, ylabel=OURS)
    plots.log_axes(ranked)
    return figure
