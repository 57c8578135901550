"""Seeded random draws, and the endless streams of events that sections describe."""

import hashlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pycbc_sgchisq.study.section import Range
from pycbc_sgchisq.study.simulate.noise import NoiseSource
from pycbc_sgchisq.study.simulate.sources import Event

MAX_EVENTS = 10**6
SNR_LIMITS = (1, 1e4)

#: Yields events for these noises.
Stream = Callable[[Sequence[NoiseSource], np.random.Generator], Iterator[Event]]


@dataclass(frozen=True)
class EventClass:
    """A section of mergers or glitches."""

    name: str
    stream: Stream
    #: How many to simulate: by search, or with two detectors by detector.
    counts: dict[str, int]
    #: Whether it repeats the rows of a file, so that other seeds draw the same ones.
    from_file: bool

    def events(self, key: str, noises: Sequence[NoiseSource], seed: int) -> list[Event]:
        """Return the events of one search. A larger count only adds events."""
        stream = self.stream(noises, generator(seed, self.name))
        return list(itertools.islice(stream, self.counts[key]))


def generator(*keys: object) -> np.random.Generator:
    """Return a generator seeded by `keys`, so that no draw depends on another's."""
    digest = hashlib.sha256(repr(keys).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest, "big"))


def log_uniform(rng: np.random.Generator, limits: Range) -> float:
    """Return a number within `limits` whose logarithm is uniform."""
    return float(np.clip(np.exp(rng.uniform(*np.log(limits))), *limits))


def power_law(rng: np.random.Generator, limits: Range, power: float) -> float:
    """Return a number x within `limits`, with a density that goes as x^-power."""
    if power == 1:
        return log_uniform(rng, limits)
    low, high = (limit ** (power - 1) for limit in limits)
    return 1 / rng.uniform(1 / high, 1 / low) ** (1 / (power - 1))
