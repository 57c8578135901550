"""Glitches that fall beside and on mergers.

Few mergers meet a glitch, so the meetings are made on purpose. Some mergers are
filtered again in one detector, in the same noise, with a glitch nearby. What changes
is weighted by the chance of such a meeting.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pycbc_sgchisq.study.run.jobs import MergerJob
from pycbc_sgchisq.study.simulate.sources import Event

# Louder glitches do more harm, so up to this SNR they are picked more often.
_LOUD = 30


def window_of(glitch: Event, window: tuple[float, float]) -> tuple[float, float]:
    """Return the seconds before and after a merger in which a glitch is placed."""
    return window[0] + glitch.margin, window[1] + glitch.margin


def pick_glitches(
    glitches: Sequence[Event],
    count: int,
    window: tuple[float, float],
    rng: np.random.Generator,
) -> list[Event]:
    """Return `count` of the glitches. A weight was a rate, and becomes a chance."""
    chances = np.array([e.weight * sum(window_of(e, window)) for e in glitches])
    shares = chances * np.clip([event.snr for event in glitches], 1, _LOUD)
    shares /= shares.sum()
    # Evenly spaced picks give each class its share of them.
    rows = np.searchsorted(
        np.cumsum(shares), (np.arange(count) + rng.uniform()) / count
    )
    return [
        replace(glitches[row], weight=chances[row] / (shares[row] * count))
        for row in rng.permutation(rows.clip(max=len(glitches) - 1))
    ]


def with_glitches(
    jobs: Sequence[MergerJob],
    glitches: Sequence[Event],
    window: tuple[float, float],
    rng: np.random.Generator,
) -> Iterator[MergerJob]:
    """Yield copies of `jobs` in which each merger that is kept has one of `glitches`.

    A copy's events are its mergers, then their glitches in the same order.
    """
    waiting = list(glitches)
    for job in itertools.cycle(jobs):
        if not waiting:
            return
        stretch, rows, own, times, free = job.stretch, [], [], [], -np.inf
        for row, time in enumerate(stretch.times):
            # A glitch may reach its own merger, but not the merger before or after.
            if waiting and time - 2 * waiting[-1].margin >= free:
                own.append(waiting.pop())
                before, after = window_of(own[-1], window)
                rows.append(row)
                times.append(time + rng.uniform(-before, after))
                free = time + 2 * own[-1].margin + sum(window) + 0.5
        end = int(free) + 1 - stretch.start + job.search.margins[1]
        yield replace(
            job,
            search=replace(job.search, name=f"{stretch.noise.ifo}-overlaps"),
            stretch=replace(
                stretch,
                duration=min(max(end, job.search.shortest), stretch.duration),
                events=[stretch.events[row] for row in rows] + own,
                times=[stretch.times[row] for row in rows] + times,
            ),
            mergers=[job.mergers[row] for row in rows],
        )
