"""From a study to its jobs."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.snippets import SNIPPET_REACH, Snippet
from pycbc_sgchisq.study.config import CoincidentStudy, Study
from pycbc_sgchisq.study.run import overlaps
from pycbc_sgchisq.study.run.inputs import Inputs
from pycbc_sgchisq.study.run.inspiral import Search
from pycbc_sgchisq.study.run.jobs import (
    EXCESSES,
    GAUSSIAN_NOISE,
    MERGERS,
    REAL_NOISE,
    ExcessJob,
    Job,
    MergerJob,
)
from pycbc_sgchisq.study.run.layout import Spacing, fill, stretch_of
from pycbc_sgchisq.study.simulate.draws import MAX_EVENTS, EventClass, generator
from pycbc_sgchisq.study.simulate.glitches import RECORDED_STRAIN
from pycbc_sgchisq.study.simulate.mergers import (
    LOUD_MERGERS,
    NetworkMerger,
    draw_mergers,
)
from pycbc_sgchisq.study.simulate.noise import Frames, NoiseSource
from pycbc_sgchisq.study.simulate.recordings import JoinedStrain
from pycbc_sgchisq.study.simulate.sources import Event

# A very loud merger rings for longer, so it takes this many times the usual spacing.
_LOUD_SPACING = 3


class Trial(NamedTuple):
    """One filtering of a merger by two detectors."""

    merger: int
    #: Whether it is in recorded strain, and not in Gaussian noise.
    recorded: bool = False
    #: A glitch that it meets, whose weight is the chance of that, and the detector.
    glitch: Event | None = None
    ifo: str = ""


@dataclass
class Plan:
    """A study's jobs. The rest is for two detectors."""

    jobs: list[Job] = field(default_factory=list)
    mergers: list[NetworkMerger] = field(default_factory=list)
    #: A merger event's group is its place here. First comes each merger, undisturbed.
    trials: list[Trial] = field(default_factory=list)
    signal_histogram: Path = Path()


def plan_study(study: Study, folder: Path) -> Plan:
    """Make the input files that `folder` lacks, and return the jobs of every seed."""
    if isinstance(study, CoincidentStudy):
        return _TwoDetectors(study, Inputs(folder / "inputs", study.noises)).plan
    pairs = [(search, seed) for search in study.searches for seed in study.seeds]
    return Plan([job for pair in pairs for job in _one_detector(study, *pair)])


def _pooled(study: Study, seed: int, source: EventClass, event: Event) -> Event:
    """Return an event with its share of all seeds' weight, in a group of its own."""
    offset = 0 if source.from_file else study.seeds.index(seed) * MAX_EVENTS
    weight = event.weight / len(study.seeds)
    return replace(event, group=event.group + offset, weight=weight)


def _one_detector(study: Study, search: Search, seed: int) -> Iterator[Job]:
    drawn = [
        _pooled(study, seed, source, event)
        for source in (*study.signals, *study.glitches)
        for event in source.events(search.name, study.noises, seed)
    ]
    needed = 2 * SNIPPET_REACH[1] + 1
    if study.event_spacing < needed and any(map(_is_recorded, drawn)):
        raise InputError(f"[study] event-spacing: whitened glitches need {needed:g} s")
    first = study.seeds.index(seed) * MAX_EVENTS
    trials = range(first, first + study.noise_seconds[search.name])
    spacing = Spacing.centred(study.event_spacing)
    for place, noise in enumerate(study.noises):
        events = [event for event in drawn if event.noise == noise.name]
        if noise.frames:
            # A snippet brings its own noise, so it never goes into real strain.
            added = [event for event in events if not _is_recorded(event)]
            events = list(filter(_is_recorded, events))
            yield from _in_frames(study, search, seed, noise, noise.frames, added)
        own = trials[place :: len(study.noises)]
        events[:0] = [Event(GAUSSIAN_NOISE, trial, noise=noise.name) for trial in own]
        parts = fill(events, study.job_duration, spacing, generator(seed, "times"))
        for index, (slots, used) in enumerate(parts):
            # An estimated PSD may need more data than the last few events take.
            span = study.job_duration if "psd-estimation" in search.options else used
            stretch = stretch_of(search, noise, slots, span)
            yield Job(search, stretch, (seed, noise.name, index), search.name)


def _is_recorded(event: Event) -> bool:
    return isinstance(event.source, Snippet)


def _in_frames(
    study: Study,
    search: Search,
    seed: int,
    noise: NoiseSource,
    frames: Frames,
    events: list[Event],
) -> Iterator[Job]:
    """Search the strain once as it is, then as often as `events` need."""
    pieces, span = _pieces(study, frames.end - frames.start - sum(search.margins))
    duration = span + sum(search.margins)
    longest = study.event_spacing + max((event.margin for event in events), default=0)
    if duration < search.shortest or span < 2 * longest:
        raise InputError(
            f"[{noise.name}] gives jobs of {duration} s of strain: too short for "
            "pad-data, one segment and two events"
        )
    first_group = study.noises.index(noise) * 2**32
    # A loud glitch rings through many seconds, so a minute is one bootstrap group.
    bare = [
        Event(REAL_NOISE, first_group + second // 60, noise=noise.name)
        for second in range(pieces * span if seed == study.seeds[0] else 0)
    ]
    spacing = Spacing.centred(study.event_spacing)
    for trials in (bare, events):
        parts = fill(trials, span, spacing, generator(seed, "times"))
        for index, (slots, _) in enumerate(parts):
            start = frames.start + index % pieces * span
            stretch = stretch_of(search, noise, slots, span, start)
            yield Job(search, replace(stretch, frames=frames), (), search.name)


def _pieces(study: Study, seconds: int) -> tuple[int, int]:
    """Return how many jobs share `seconds`, and the seconds of each."""
    pieces = max(1, math.ceil(seconds / study.job_duration))
    return pieces, seconds // pieces


class _TwoDetectors:
    """Plans each detector's plain noise, excesses, glitches and mergers."""

    def __init__(self, study: CoincidentStudy, inputs: Inputs) -> None:
        self._study = study
        self._search, self._noise_search = (
            inputs.with_cache(inputs.with_bank(search, study.bank))
            for search in (study.search, study.noise_search)
        )
        self.plan = plan = Plan(signal_histogram=inputs.signal_histogram())
        for seed in study.seeds:
            rng = generator(seed, "mergers")
            plan.mergers += draw_mergers(
                study.binaries, study.merger_count, study.ifos, rng
            )
        plan.trials += map(Trial, range(len(plan.mergers)))
        if study.has_recordings:
            plan.trials += [
                Trial(row, recorded=True) for row in range(len(plan.mergers))
            ]
        for noise in study.noises:
            joined = inputs.joined(noise.recordings, self._search)
            if joined:
                plan.jobs += self._recorded_jobs(noise, joined)
            for seed in study.seeds:
                plan.jobs += self._jobs(noise, seed, joined)

    def _jobs(
        self, noise: NoiseSource, seed: int, joined: JoinedStrain | None
    ) -> Iterator[Job]:
        study = self._study
        mergers = list(self._merger_jobs(noise, seed))
        yield from mergers
        if joined:
            yield from (self._in_recording(job, joined) for job in mergers)
        search = replace(self._noise_search, name=f"{noise.ifo}-noise")
        pieces, span = _pieces(study, study.noise_seconds[study.search.name])
        for index in range(pieces):
            stretch = stretch_of(search, noise, [], span)
            yield Job(search, stretch, (seed, search.name, index), GAUSSIAN_NOISE)
        excesses = [Event(EXCESSES, row) for row in range(study.noise_excesses)]
        spacing = Spacing.packed(2, jitter=0)
        yield from self._packed(noise, seed, EXCESSES, excesses, spacing, ExcessJob)
        # Populations do not share jobs, so that adding one reruns none.
        by_population: dict[str, list[Event]] = {}
        for source in study.glitches:
            by_population.setdefault(source.populations[0], []).extend(
                _pooled(study, seed, source, event)
                for event in source.at_their_rates(noise, seed)
            )
        spacing = Spacing.packed(study.event_spacing)
        for name, events in by_population.items():
            yield from self._packed(noise, seed, f"glitches-{name}", events, spacing)
        glitches = [event for events in by_population.values() for event in events]
        if glitches and study.overlaps:
            yield from self._overlap_jobs(noise, seed, mergers, glitches)
        if study.loud_mergers:
            events = study.loud_mergers.events(study.search.name, study.noises, seed)
            events = [event for event in events if event.noise == noise.name]
            spacing = Spacing.packed(_LOUD_SPACING * study.event_spacing)
            yield from self._packed(noise, seed, LOUD_MERGERS, events, spacing)

    def _packed(
        self,
        noise: NoiseSource,
        seed: int,
        kind: str,
        events: Sequence[Event],
        spacing: Spacing,
        job: type[Job] = Job,
    ) -> Iterator[Job]:
        search = replace(self._search, name=f"{noise.ifo}-{kind}")
        rng = generator(seed, "times", search.name)
        for index, part in enumerate(
            fill(events, self._study.job_duration, spacing, rng)
        ):
            stretch = stretch_of(search, noise, *part)
            yield job(search, stretch, (seed, search.name, index), kind)

    def _merger_jobs(self, noise: NoiseSource, seed: int) -> Iterator[MergerJob]:
        study, mergers = self._study, self.plan.mergers
        search = replace(self._search, name=f"{noise.ifo}-{MERGERS}")
        place = study.noises.index(noise)
        first = study.seeds.index(seed) * study.merger_count
        events = [
            Event(MERGERS, row, mergers[row].seen_by(place), mergers[row].snr)
            for row in range(first, first + study.merger_count)
        ]
        # The other detector's noise decides this one's share of the network SNR.
        spectra = [
            f"{other.ifo}:{hashlib.sha256(other.spectrum_bytes).hexdigest()}"
            for other in study.noises
        ]
        spacing, rng = (
            Spacing.packed(study.event_spacing),
            generator(seed, "times", MERGERS),
        )
        for index, (slots, span) in enumerate(
            fill(events, study.job_duration, spacing, rng)
        ):
            own = [mergers[event.group] for event, _ in slots]
            slots = [(e, t + mergers[e.group].responses[place][2]) for e, t in slots]
            stretch, keys = (
                stretch_of(search, noise, slots, span),
                (seed, search.name, index, spectra),
            )
            yield MergerJob(search, stretch, keys, MERGERS, own, study.noises)

    def _overlap_jobs(
        self,
        noise: NoiseSource,
        seed: int,
        jobs: list[MergerJob],
        glitches: list[Event],
    ) -> Iterator[Job]:
        window, trials = self._study.overlap_window, self.plan.trials
        rng = generator(seed, "overlaps", noise.ifo)
        picked = overlaps.pick_glitches(glitches, self._study.overlaps, window, rng)
        for job in overlaps.with_glitches(jobs, picked, window, rng):
            events, count = list(job.stretch.events), len(job.mergers)
            for row, glitch in enumerate(events[count:]):
                trials.append(Trial(events[row].group, False, glitch, noise.ifo))
                events[row] = replace(events[row], group=len(trials) - 1)
            yield replace(job, stretch=replace(job.stretch, events=events))

    def _recorded_jobs(self, noise: NoiseSource, joined: JoinedStrain) -> Iterator[Job]:
        search = replace(self._search, name=f"{noise.ifo}-{RECORDED_STRAIN}")
        pieces, span = _pieces(self._study, joined.duration)
        if span + sum(search.margins) < search.shortest:
            raise InputError(
                f"[{noise.name}] recordings: {span} s for a job are less than a segment"
            )
        for index in range(pieces):
            loop = replace(joined, first=index * span - search.margins[0])
            stretch = replace(stretch_of(search, noise, [], span), joined=loop)
            yield Job(search, stretch, (), RECORDED_STRAIN)

    def _in_recording(self, job: MergerJob, joined: JoinedStrain) -> Job:
        """Return a job's mergers in recorded strain, after those of the last job."""
        events, count = job.stretch.events, len(self.plan.mergers)
        stretch = replace(
            job.stretch,
            events=[replace(event, group=count + event.group) for event in events],
            joined=replace(joined, first=events[0].group * self._study.event_spacing),
        )
        return replace(job, stretch=stretch)
