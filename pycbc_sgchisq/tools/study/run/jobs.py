"""Laying a study's events out in time, and cutting the time into jobs."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pycbc

from pycbc_sgchisq import __version__
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.snippets import SNIPPET_REACH, Snippet
from pycbc_sgchisq.tools.study.config import Study
from pycbc_sgchisq.tools.study.run.inspiral import Search
from pycbc_sgchisq.tools.study.simulate.noise import Frames, NoiseSource
from pycbc_sgchisq.tools.study.simulate.populations import generator
from pycbc_sgchisq.tools.study.simulate.sources import Event
from pycbc_sgchisq.tools.study.simulate.strain import Stretch, simulate

#: The populations that have no section: seconds of noise with nothing added.
GAUSSIAN_NOISE = "gaussian-noise"
REAL_NOISE = "real-noise"
SIMULATED_START = 1_200_000_000

Slot = tuple[Event, float]


@dataclass(frozen=True)
class Job:
    """One run of pycbc_inspiral."""

    search: Search
    stretch: Stretch
    seed: tuple[object, ...]

    def strain(self, folder: Path) -> np.ndarray:
        """Return the strain. What else the analysis needs of it goes into `folder`."""
        return simulate(self.stretch, generator(*self.seed))

    @cached_property
    def name(self) -> str:
        """Return a name that changes with anything that could change the triggers."""
        stretch, frames = self.stretch, self.stretch.frames
        digest = hashlib.sha256(stretch.noise.frequencies.tobytes())
        digest.update(stretch.noise.power.tobytes())
        # Files count by their content, so that a study can move between machines.
        contents = {str(path): content_digest(path) for path in self.search.files}
        options = sorted(
            (key, [contents.get(word, word) for word in words])
            for key, words in self.search.options.items()
        )
        real = frames and (frames.channel, [_identity(f) for f in frames.files])
        span = (stretch.start, stretch.duration, stretch.noise.ifo, real)
        events = [(event.source, event.snr) for event in stretch.events]
        versions = (__version__, pycbc.__version__)
        for part in (options, span, events, stretch.times, self.seed, versions):
            digest.update(repr(part).encode())
        return f"{self.search.name}-{digest.hexdigest()[:16]}"


def content_digest(path: Path) -> str:
    """Return a hash of a file's bytes."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _identity(path: Path) -> tuple[str, int, int]:
    """Frame files are too large to read for this."""
    status = path.stat()
    return path.name, status.st_size, status.st_mtime_ns


def plan_jobs(study: Study) -> list[Job]:
    """Return the jobs of every search in every noise."""
    jobs: list[Job] = []
    for search in study.searches:
        drawn = [
            event
            for population in study.populations
            for event in population.events(search.name, study.seed)
        ]
        _check_spacing(drawn, study.event_spacing)
        trials = range(study.noise_trials[search.name])
        for index, noise in enumerate(study.noises):
            events = [event for event in drawn if event.noise == noise.name]
            quiet = [
                Event(GAUSSIAN_NOISE, trial, noise=noise.name)
                for trial in trials[index :: len(study.noises)]
            ]
            if noise.frames:
                # A snippet brings its own noise, so it never goes into real strain.
                added = [e for e in events if not isinstance(e.source, Snippet)]
                events = [e for e in events if isinstance(e.source, Snippet)]
                jobs += _real_jobs(study, search, noise, noise.frames, added)
            jobs += _simulated_jobs(study, search, noise, quiet + events)
    return jobs


def _check_spacing(events: list[Event], spacing: int) -> None:
    needed = 2 * SNIPPET_REACH[1] + 1
    if spacing < needed and any(isinstance(e.source, Snippet) for e in events):
        raise InputError(f"[study] event-spacing: whitened glitches need {needed:g} s")


def _simulated_jobs(
    study: Study, search: Search, noise: NoiseSource, events: list[Event]
) -> Iterator[Job]:
    for index, (slots, used) in enumerate(_fill(study, events, study.job_duration)):
        # An estimated PSD may need more data than the last few events take.
        span = study.job_duration if "psd-estimation" in search.options else used
        duration = max(span + sum(search.margins), search.shortest)
        stretch = _stretch(search, noise, None, SIMULATED_START, duration, slots)
        yield Job(search, stretch, (study.seed, noise.name, index))


def _real_jobs(
    study: Study,
    search: Search,
    noise: NoiseSource,
    frames: Frames,
    events: list[Event],
) -> Iterator[Job]:
    """Search the strain once as it is, then as often as `events` need."""
    usable = frames.end - frames.start - sum(search.margins)
    pieces = max(1, math.ceil(usable / study.job_duration))
    span = usable // pieces
    duration = span + sum(search.margins)
    if duration < search.shortest or span < 2 * study.event_spacing:
        raise InputError(
            f"[{noise.name}] gives jobs of {duration} s of strain: too short for "
            "pad-data, one segment and two events"
        )
    first_group = study.noises.index(noise) * 2**32
    # A loud glitch rings through many seconds, so a minute is one bootstrap group.
    bare = [
        Event(REAL_NOISE, first_group + second // 60, noise=noise.name)
        for second in range(pieces * span)
    ]
    for trials in (bare, events):
        for index, (slots, _) in enumerate(_fill(study, trials, span)):
            start = frames.start + index % pieces * span
            stretch = _stretch(search, noise, frames, start, duration, slots)
            yield Job(search, stretch, ())


def _fill(
    study: Study, events: list[Event], span: int
) -> Iterator[tuple[list[Slot], int]]:
    """Yield the events that fit into `span` seconds, their times, and the time used."""
    slots: list[Slot] = []
    used = 0
    rng = generator(study.seed, "times")
    for event in events:
        length = study.event_spacing if event.source else 1
        # A spare slot keeps one population's inspirals and ringing out of the next.
        changed = slots and slots[-1][0].population != event.population
        used += study.event_spacing if changed else 0
        if used + length > span:
            yield slots, min(used, span)
            slots, used = [], 0
        jitter = rng.uniform(-0.5, 0.5) if event.source else 0
        slots.append((event, used + length / 2 + jitter))
        used += length
    if slots:
        yield slots, used


def _stretch(
    search: Search,
    noise: NoiseSource,
    frames: Frames | None,
    start: int,
    duration: int,
    slots: list[Slot],
) -> Stretch:
    events = [event for event, _ in slots]
    times = [start + search.margins[0] + offset for _, offset in slots]
    return Stretch(
        start, duration, search.sample_rate, search.f_low, noise, events, times, frames
    )
