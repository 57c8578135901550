"""Seeded draws of signals and glitches from ``[signals-*]`` and ``[glitches-*]``."""

import hashlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from pycbc.waveform import fd_approximants

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.table import fold
from pycbc_sgchisq.tools.study.section import Range, Section
from pycbc_sgchisq.tools.study.simulate.catalogs import Row, read_fits, read_recorded
from pycbc_sgchisq.tools.study.simulate.noise import NoiseSource
from pycbc_sgchisq.tools.study.simulate.sources import (
    Event,
    Merger,
    SineGaussian,
    spin_axes,
)

MAX_EVENTS = 10**6
SNR_LIMITS = (1, 1e4)
MASS_LIMITS = (1, 2000)
_CATALOGS = {"fits": read_fits, "whitened": read_recorded}

Stream = Callable[[np.random.Generator], Iterator[Event]]


@dataclass(frozen=True)
class Population:
    """An endless stream of events, and how many of them each search takes."""

    name: str
    is_signal: bool
    counts: dict[str, int]
    stream: Stream

    def events(self, search: str, seed: int) -> list[Event]:
        """Return the events for one search. A larger count only adds events."""
        stream = self.stream(generator(seed, self.name))
        return list(itertools.islice(stream, self.counts[search]))


def generator(*keys: object) -> np.random.Generator:
    """Return a generator seeded by `keys`, so that no draw depends on another's."""
    digest = hashlib.sha256(repr(keys).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest, "big"))


def read_counts(
    section: Section, key: str, searches: Sequence[str], default: int | None = None
) -> dict[str, int]:
    """Read ``N SEARCH:M ...``: M for the search named, and N or else 0 for the rest."""
    named: dict[str | None, int] = {}
    for word in section.text(key, None if default is None else str(default)).split():
        name, _, number = word.rpartition(":")
        search = fold(name) or None
        if search not in (None, *searches):
            raise section.error(key, f"no [inspiral-{search}] section")
        if search in named:
            raise section.error(key, f"two counts for one search in {word!r}")
        one = Section(section.name, {key: number.rstrip(",")}, section.folders)
        named[search] = one.integer(key, (0, MAX_EVENTS))
    return {search: named.get(search, named.get(None, 0)) for search in searches}


@dataclass(frozen=True)
class Binaries:
    """The masses, spins and SNRs that a ``[signals]`` section asks for."""

    approximant: str
    totals: Range
    components: Range
    max_ratio: float
    max_spin: float
    snr_range: Range

    def draw(self, rng: np.random.Generator) -> Merger:
        """Return a binary whose orientation is still to be set."""
        try:
            axes = np.array(spin_axes(self.approximant))
        except RuntimeError:
            axes = np.array([0, 0, 1])  # A plugin's waveform, unknown to LALSuite.
        total = log_uniform(rng, self.totals)
        lightest, heaviest = self.components
        least = max(lightest, total - heaviest, total / (1 + self.max_ratio))
        mass2 = rng.uniform(least, total / 2)
        spin1, spin2 = (
            tuple((_isotropic(rng, self.max_spin) * axes).tolist()) for _ in range(2)
        )
        return Merger(self.approximant, total - mass2, mass2, spin1, spin2)

    def draw_snr(self, rng: np.random.Generator) -> tuple[float, float]:
        """Return an SNR and its weight.

        Uniform in volume is SNR^-4, which would leave few loud signals: this
        draws from SNR^-2 and carries the rest as a weight.
        """
        snr = 1 / rng.uniform(1 / self.snr_range[1], 1 / self.snr_range[0])
        return snr, snr**-2


def read_binaries(section: Section) -> Binaries:
    """Return what a ``[signals]`` section says, but for its count."""
    masses = ("total-mass-range", "component-mass-range", "max-mass-ratio")
    section.allow(("count", "approximant", *masses, "max-spin", "snr-range"))
    approximant = section.choice("approximant", fd_approximants(), None)
    lightest, heaviest = section.range("component-mass-range", MASS_LIMITS, "1 2000")
    return Binaries(
        approximant,
        section.range("total-mass-range", (2 * lightest, 2 * heaviest)),
        (lightest, heaviest),
        section.number("max-mass-ratio", (1, 100), "20"),
        section.number("max-spin", (0, 0.998), "0"),
        section.range("snr-range", SNR_LIMITS, "4 40"),
    )


def read_signals(
    section: Section, noises: Sequence[NoiseSource], searches: Sequence[str]
) -> Population:
    """Return the mergers of a ``[signals]`` section."""
    binaries = read_binaries(section)

    def stream(rng: np.random.Generator) -> Iterator[Event]:
        for index, noise in enumerate(itertools.cycle(noises)):
            merger = binaries.draw(rng)
            inclination, phase, angle = _orientation(rng)
            merger = replace(merger, inclination=inclination, phase=phase, angle=angle)
            snr, weight = binaries.draw_snr(rng)
            label = f"{merger.mass1:.1f} + {merger.mass2:.1f} M☉"
            yield Event(section.name, index, merger, snr, weight, label, noise.name)

    counts = read_counts(section, "count", searches)
    return Population(section.name, True, counts, stream)


def read_glitches(
    section: Section, noises: Sequence[NoiseSource], searches: Sequence[str]
) -> Population:
    """Return the glitches of a ``[glitches]`` section."""
    model = section.choice("model", ("sine-gaussian", *_CATALOGS), None)
    stream, default_count = (
        _catalog(section, model, noises)
        if model in _CATALOGS
        else (_sine_gaussians(section, noises), None)
    )
    counts = read_counts(section, "count", searches, default_count)
    return Population(section.name, False, counts, stream)


def _sine_gaussians(section: Section, noises: Sequence[NoiseSource]) -> Stream:
    section.allow(("model", "count", "f0-range", "q-range", "snr-range"))
    f0_range = section.range("f0-range", (10, 4096))
    q_range = section.range("q-range", (1, 200))
    snr_range = section.range("snr-range", SNR_LIMITS)

    def stream(rng: np.random.Generator) -> Iterator[Event]:
        for index, noise in enumerate(itertools.cycle(noises)):
            f0, q = rng.uniform(*f0_range), rng.uniform(*q_range)
            glitch = SineGaussian(f0, q, rng.uniform(0, 2 * np.pi))
            snr, label = log_uniform(rng, snr_range), f"f0 {f0:.0f} Hz, Q {q:.0f}"
            yield Event(section.name, index, glitch, snr, 1, label, noise.name)

    return stream


def _catalog(
    section: Section, model: str, noises: Sequence[NoiseSource]
) -> tuple[Stream, int]:
    """Return a stream that cycles through the chosen rows, and their number."""
    section.allow(("model", "count", "file", "labels", "rows"))
    events = [
        Event(section.name, index, row.source, row.snr, 1, row.label, noise.name)
        for index, row in chosen_rows(section, _CATALOGS[model](section.path("file")))
        for noise in noises
        if not (noise.ifo and row.ifo) or noise.ifo == row.ifo.upper()
    ]
    if not events:
        raise InputError(
            f"[{section.name}] selects no glitch; check labels, rows and the ifo keys"
        )
    return partial(_shuffled_cycle, events), len(events)


def chosen_rows(section: Section, catalog: list[Row]) -> list[tuple[int, Row]]:
    """Return the rows, with their numbers, that ``labels`` and ``rows`` keep."""
    rows = list(enumerate(catalog))
    halves = {"all": rows, "even": rows[::2], "odd": rows[1::2]}
    labels = set(map(fold, section.words("labels")))
    present = {fold(row.label) for _, row in rows}
    if absent := labels - present:
        raise section.error(
            "labels",
            f"no {', '.join(sorted(absent))} among {', '.join(sorted(present))[:300]}",
        )
    return [
        (index, row)
        for index, row in halves[section.choice("rows", halves, "all")]
        if not labels or fold(row.label) in labels
    ]


def _shuffled_cycle(events: list[Event], rng: np.random.Generator) -> Iterator[Event]:
    return itertools.cycle([events[index] for index in rng.permutation(len(events))])


def log_uniform(rng: np.random.Generator, limits: Range) -> float:
    """Return a number within `limits` whose logarithm is uniform."""
    return float(np.clip(np.exp(rng.uniform(*np.log(limits))), *limits))


def _isotropic(rng: np.random.Generator, max_length: float) -> np.ndarray:
    direction = rng.normal(size=3)
    return direction * rng.uniform(0, max_length) / np.linalg.norm(direction)


def _orientation(rng: np.random.Generator) -> tuple[float, float, float]:
    """Return inclination, phase and polarisation angle of a source of given SNR.

    An orientation is seen out to a volume that goes as its amplitude cubed.
    """
    while True:
        cosine = rng.uniform(-1, 1)
        phase, angle = rng.uniform(0, 2 * np.pi, size=2).tolist()
        plus, cross = np.cos(angle) * (1 + cosine**2) / 2, np.sin(angle) * cosine
        if rng.uniform() < np.hypot(plus, cross) ** 3:
            return float(np.arccos(cosine)), phase, angle
