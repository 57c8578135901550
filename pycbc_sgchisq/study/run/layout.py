"""Laying events out in time, and cutting the time into stretches."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pycbc_sgchisq.study.run.inspiral import Search
from pycbc_sgchisq.study.run.jobs import GAUSSIAN_NOISE, REAL_NOISE, SIMULATED_START
from pycbc_sgchisq.study.simulate.noise import NoiseSource
from pycbc_sgchisq.study.simulate.sources import Event
from pycbc_sgchisq.study.simulate.strain import Stretch

#: An event, and its time from the start of what a job searches.
Slot = tuple[Event, float]


class Spacing(NamedTuple):
    """The seconds that an event takes, and where in them it lies."""

    seconds: int
    place: float
    jitter: float
    #: Empty seconds that keep one class's inspirals and ringing out of the next.
    between_classes: int = 0

    @classmethod
    def centred(cls, seconds: int) -> "Spacing":
        """Return the spacing of one detector, whose events own the time about them."""
        return cls(seconds, seconds / 2, 0.5, seconds)

    @classmethod
    def packed(cls, seconds: int, jitter: float = 0.25) -> "Spacing":
        """Return the closest spacing that PyCBC's symmetric clustering allows.

        That drops the peak of one second for a louder one anywhere in the next. So
        events lie near the middle of a second, with an empty one between.
        """
        return cls(seconds, 0.5, jitter)


def fill(
    events: Sequence[Event], span: int, spacing: Spacing, rng: np.random.Generator
) -> Iterator[tuple[list[Slot], int]]:
    """Yield the events that fit into `span` seconds, their times, and the time used."""
    slots: list[Slot] = []
    used = 0
    for event in events:
        is_trial = event.population in (GAUSSIAN_NOISE, REAL_NOISE)
        length = 1 if is_trial else spacing.seconds + 2 * event.margin
        if slots and slots[-1][0].population != event.population:
            used += spacing.between_classes
        if slots and used + length > span:
            yield slots, min(used, span)
            slots, used = [], 0
        if is_trial:
            slots.append((event, used + 0.5))
        else:
            jitter = rng.uniform(-spacing.jitter, spacing.jitter)
            slots.append((event, used + event.margin + spacing.place + jitter))
        used += length
    if slots:
        yield slots, used


def stretch_of(
    search: Search,
    noise: NoiseSource,
    slots: Sequence[Slot],
    span: int,
    start: int = SIMULATED_START,
) -> Stretch:
    """Return the stretch in which a job searches at least `span` seconds."""
    duration = max(span + sum(search.margins), search.shortest)
    events = [event for event, _ in slots]
    times = [start + search.margins[0] + float(offset) for _, offset in slots]
    return Stretch(
        start, duration, search.sample_rate, search.f_low, noise, events, times
    )
