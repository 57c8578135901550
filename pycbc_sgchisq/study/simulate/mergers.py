"""Mergers: as one detector sees them, and with a place on the sky for two."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from pycbc.detector import Detector
from pycbc.waveform import fd_approximants

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.study.section import Range, Section
from pycbc_sgchisq.study.simulate.draws import (
    MAX_EVENTS,
    SNR_LIMITS,
    EventClass,
    log_uniform,
    power_law,
)
from pycbc_sgchisq.study.simulate.noise import NoiseSource
from pycbc_sgchisq.study.simulate.sources import Event, Merger, spin_axes

MASS_LIMITS = (1, 2000)
LOUD_MERGERS = "loud-mergers"
# The sky is isotropic, so any one time serves for the antenna patterns.
_GPS = 1_200_000_000
_DRAWS_AT_ONCE = 4096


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
        snr = power_law(rng, self.snr_range, 2)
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


def read_mergers(section: Section, searches: Sequence[str]) -> EventClass:
    """Return a section's mergers, each with its SNR in one detector."""
    binaries = read_binaries(section)

    def stream(
        noises: Sequence[NoiseSource], rng: np.random.Generator
    ) -> Iterator[Event]:
        for index, noise in enumerate(itertools.cycle(noises)):
            merger = binaries.draw(rng)
            inclination, phase, angle = _orientation(rng)
            merger = replace(merger, inclination=inclination, phase=phase, angle=angle)
            if section.name == LOUD_MERGERS:  # These are counted, and not weighed.
                snr, weight = log_uniform(rng, binaries.snr_range), 1.0
            else:
                snr, weight = binaries.draw_snr(rng)
            label = f"{merger.mass1:.1f} + {merger.mass2:.1f} M☉"
            yield Event(section.name, index, merger, snr, weight, label, noise.name)

    counts = section.by_search("count", searches, MAX_EVENTS)
    return EventClass(section.name, stream, counts, from_file=False)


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


@dataclass(frozen=True)
class NetworkMerger:
    """A binary, with each detector's F+, F× and delay from the Earth's centre."""

    binary: Merger
    responses: tuple[tuple[float, float, float], ...]
    #: The optimal network SNR.
    snr: float
    #: Its share of a population that is uniform in volume, on any scale.
    weight: float

    def seen_by(self, index: int) -> Merger:
        """Return the mixture of polarisations that one detector records."""
        plus, cross, _ = self.responses[index]
        return replace(self.binary, angle=float(np.arctan2(cross, plus)))

    def detector_snrs(
        self, noises: Sequence[NoiseSource], f_low: float, sample_rate: int
    ) -> np.ndarray:
        """Return the optimal SNR in each detector."""
        frequencies = np.arange(2 * sample_rate + 1) / 4
        both = self.binary.polarisations(frequencies, 0.7 * f_low)
        seen = np.array(self.responses)[:, :2] @ both * (frequencies >= f_low)
        psds = np.array([noise.psd(frequencies) for noise in noises])
        power = (abs(seen) ** 2 / psds).sum(axis=1)
        if not power.sum() > 0:
            raise InputError(f"{self.binary} has no power above {f_low:g} Hz")
        return self.snr * np.sqrt(power / power.sum())


@cache
def detector(ifo: str) -> Detector:
    """Return PyCBC's model of a detector."""
    return Detector(ifo)


def draw_mergers(
    binaries: Binaries, count: int, ifos: Sequence[str], rng: np.random.Generator
) -> list[NetworkMerger]:
    """Return `count` mergers. A larger count only adds to them."""
    mergers: list[NetworkMerger] = []
    while len(mergers) < count:
        for inclination, responses in _orientations(ifos, rng):
            phase = rng.uniform(0, 2 * np.pi)
            binary = replace(binaries.draw(rng), inclination=inclination, phase=phase)
            mergers.append(NetworkMerger(binary, responses, *binaries.draw_snr(rng)))
    return mergers[:count]


def _orientations(
    ifos: Sequence[str], rng: np.random.Generator
) -> list[tuple[float, tuple[tuple[float, float, float], ...]]]:
    """Return some inclinations and responses of sources of a given network SNR.

    Each is seen out to a volume that goes as its quadrupole amplitude cubed.
    """
    ascension, polarisation = rng.uniform(0, 2 * np.pi, (2, _DRAWS_AT_ONCE))
    sine, cosine = rng.uniform(-1, 1, (2, _DRAWS_AT_ONCE))
    sky = ascension, np.arcsin(sine)
    responses = np.array(
        [
            (
                *detector(ifo).antenna_pattern(*sky, polarisation, _GPS),
                detector(ifo).time_delay_from_earth_center(*sky, _GPS),
            )
            for ifo in ifos
        ]
    )
    plus, cross = responses[:, 0] * (1 + cosine**2) / 2, responses[:, 1] * cosine
    power = (plus**2 + cross**2).mean(axis=0)
    return [
        (float(np.arccos(cosine[k])), tuple(map(tuple, responses[..., k].tolist())))
        for k in np.flatnonzero(rng.uniform(size=_DRAWS_AT_ONCE) < power**1.5)
    ]
