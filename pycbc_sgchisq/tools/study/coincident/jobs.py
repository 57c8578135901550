"""Each detector's stretches: plain noise, noise with excesses, glitches, mergers."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pycbc_sgchisq.io.atomic import atomic_output
from pycbc_sgchisq.tools.study.coincident.config import CoincidentStudy
from pycbc_sgchisq.tools.study.coincident.inputs import Inputs
from pycbc_sgchisq.tools.study.coincident.simulate.excess import add_excesses
from pycbc_sgchisq.tools.study.coincident.simulate.mergers import (
    NetworkMerger,
    draw_mergers,
)
from pycbc_sgchisq.tools.study.run.inspiral import Search
from pycbc_sgchisq.tools.study.run.jobs import SIMULATED_START, Job
from pycbc_sgchisq.tools.study.simulate.noise import NoiseSource
from pycbc_sgchisq.tools.study.simulate.populations import generator
from pycbc_sgchisq.tools.study.simulate.sources import Event
from pycbc_sgchisq.tools.study.simulate.strain import Stretch, simulate

# PyCBC's symmetric clustering drops the peak of one second for a louder one anywhere
# in the next. So events lie near the middle of a second, with an empty one between.
_JITTER = 0.25
_EXCESS_SPACING = 2


@dataclass(frozen=True)
class NoiseJob(Job):
    """Plain Gaussian noise."""

    @property
    def searched(self) -> int:
        """The seconds in which it can have triggers."""
        return self.stretch.duration - sum(self.search.margins)


@dataclass(frozen=True)
class ExcessJob(Job):
    """Gaussian noise with an excess near each of the stretch's times."""

    def weights_file(self, folder: Path) -> Path:
        """Return where the weight of each excess is kept."""
        return folder / f"{self.name}.npy"

    def strain(self, folder: Path) -> np.ndarray:
        rng = generator(*self.seed)
        strain = simulate(self.stretch, rng)
        weights = add_excesses(strain, self.stretch, self.search, rng)
        with atomic_output(self.weights_file(folder)) as part, part.open("wb") as file:
            np.save(file, weights)
        return strain


@dataclass(frozen=True)
class GlitchJob(Job):
    """Glitches in Gaussian noise."""


@dataclass(frozen=True)
class MergerJob(Job):
    """Mergers in Gaussian noise. The stretch's events carry their network SNRs."""

    mergers: Sequence[NetworkMerger]
    noises: Sequence[NoiseSource]

    def strain(self, folder: Path) -> np.ndarray:
        # This takes a waveform for each merger, so it waits until the job must run.
        stretch = self.stretch
        index = self.noises.index(stretch.noise)
        band = stretch.f_low, stretch.sample_rate
        events = [
            replace(event, snr=merger.detector_snrs(self.noises, *band)[index])
            for event, merger in zip(stretch.events, self.mergers, strict=True)
        ]
        return simulate(replace(stretch, events=events), generator(*self.seed))


@dataclass(frozen=True)
class Plan:
    """A study with its input files made and its jobs laid out."""

    study: CoincidentStudy
    jobs: list[Job]
    mergers: list[NetworkMerger]
    signal_histogram: Path


def plan_study(study: CoincidentStudy, folder: Path) -> Plan:
    """Make the input files that `folder` lacks, and return the jobs."""
    inputs = Inputs(folder / "inputs", study.noises)
    search, noise_search = (
        inputs.with_cache(inputs.with_bank(s, study.bank))
        for s in (study.search, study.noise_search)
    )
    study = replace(study, search=search, noise_search=noise_search)
    rng = generator(study.seed, "mergers")
    mergers = draw_mergers(study.binaries, study.merger_count, study.ifos, rng)
    jobs: list[Job] = []
    for noise in study.noises:
        jobs += _merger_jobs(study, noise, mergers)
    for noise in study.noises:
        jobs += _noise_jobs(study, noise)
    for noise in study.noises:
        jobs += _glitch_jobs(study, noise)
    return Plan(study, jobs, mergers, inputs.signal_histogram())


def _noise_jobs(study: CoincidentStudy, noise: NoiseSource) -> Iterator[Job]:
    search = _named(study.noise_search, noise, "noise")
    pieces = math.ceil(study.noise_duration / study.job_duration)
    for index in range(pieces):
        stretch = _stretch(search, noise, study.noise_duration // pieces, [], [])
        yield NoiseJob(search, stretch, (study.seed, search.name, index))
    search = _named(study.search, noise, "excesses")
    slots = _slots(study, study.noise_excesses, _EXCESS_SPACING, search.name, jitter=0)
    for index, (rows, span, times) in enumerate(slots):
        events = [Event("excesses", row) for row in rows]
        stretch = _stretch(search, noise, span, events, times)
        yield ExcessJob(search, stretch, (study.seed, search.name, index))


def _glitch_jobs(study: CoincidentStudy, noise: NoiseSource) -> Iterator[Job]:
    """Populations do not share jobs, so that adding one reruns none."""
    by_population: dict[str, list[Event]] = {}
    for glitches in study.glitches:
        events = glitches.events(noise.ifo, study.seed)
        by_population.setdefault(glitches.populations[0], []).extend(events)
    for name, events in by_population.items():
        search = _named(study.search, noise, f"glitches-{name}")
        slots = _slots(study, len(events), study.event_spacing, search.name)
        for index, (rows, span, times) in enumerate(slots):
            stretch = _stretch(search, noise, span, [events[r] for r in rows], times)
            yield GlitchJob(search, stretch, (study.seed, search.name, index))


def _merger_jobs(
    study: CoincidentStudy, noise: NoiseSource, mergers: list[NetworkMerger]
) -> Iterator[Job]:
    search, place = _named(study.search, noise, "mergers"), study.noises.index(noise)
    slots = _slots(study, len(mergers), study.event_spacing, "mergers")
    spectra = [_spectrum_digest(other) for other in study.noises]
    for index, (rows, span, times) in enumerate(slots):
        own = [mergers[row] for row in rows]
        events = [
            Event("mergers", row, mergers[row].seen_by(place), mergers[row].snr)
            for row in rows
        ]
        delays = [merger.responses[place][2] for merger in own]
        stretch = _stretch(search, noise, span, events, times + delays)
        # The other detector's noise decides this one's share of the network SNR.
        seed = study.seed, search.name, index, spectra
        yield MergerJob(search, stretch, seed, own, study.noises)


def _spectrum_digest(noise: NoiseSource) -> str:
    data = noise.frequencies.tobytes() + noise.power.tobytes()
    return f"{noise.ifo}:{hashlib.sha256(data).hexdigest()}"


def _slots(
    study: CoincidentStudy, count: int, spacing: int, key: str, jitter: float = _JITTER
) -> Iterator[tuple[range, int, np.ndarray]]:
    """Yield each job's share of `count` events, its seconds, and the events' times."""
    rng, per_job = generator(study.seed, "times", key), study.job_duration // spacing
    for first in range(0, count, per_job):
        rows = range(first, min(first + per_job, count))
        middles = np.arange(len(rows)) * spacing + 0.5
        times = middles + rng.uniform(-jitter, jitter, len(rows))
        yield rows, len(rows) * spacing, times


def _named(search: Search, noise: NoiseSource, kind: str) -> Search:
    return replace(search, name=f"{noise.ifo}-{kind}")


def _stretch(
    search: Search,
    noise: NoiseSource,
    span: int,
    events: Sequence[Event],
    offsets: Sequence[float] | np.ndarray,
) -> Stretch:
    duration = max(span + sum(search.margins), search.shortest)
    times = [SIMULATED_START + search.margins[0] + float(t) for t in offsets]
    return Stretch(
        SIMULATED_START,
        duration,
        search.sample_rate,
        search.f_low,
        noise,
        events,
        times,
    )
