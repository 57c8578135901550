"""One run of pycbc_inspiral, and the strain that it filters."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pycbc

from pycbc_sgchisq import __version__
from pycbc_sgchisq.io.atomic import buffered_output
from pycbc_sgchisq.study.run.inspiral import Search
from pycbc_sgchisq.study.simulate.draws import generator
from pycbc_sgchisq.study.simulate.excess import add_excesses
from pycbc_sgchisq.study.simulate.mergers import NetworkMerger
from pycbc_sgchisq.study.simulate.noise import NoiseSource
from pycbc_sgchisq.study.simulate.strain import Stretch, simulate

#: The classes of events that have no section.
GAUSSIAN_NOISE, REAL_NOISE = "gaussian-noise", "real-noise"
EXCESSES, MERGERS = "excesses", "mergers"
SIMULATED_START = 1_200_000_000


@dataclass(frozen=True)
class Job:
    """A stretch of strain, and the search that filters it."""

    search: Search
    stretch: Stretch
    seed: tuple[object, ...]
    #: What it is for: the search's name with one detector, and else such as "noise".
    kind: str

    @property
    def searched(self) -> int:
        """The seconds in which it can have triggers."""
        return self.stretch.duration - sum(self.search.margins)

    def strain(self, folder: Path) -> np.ndarray:
        """Return the strain. What else the measure needs of it goes into `folder`."""
        stretch, strain = self.stretch, self._simulate(folder)
        if variation := self.search.variation:
            empty = replace(stretch, events=[], times=[])
            bare = simulate(empty, generator(*self.seed)) if stretch.events else strain
            powers = [
                variation.power(samples, stretch.noise, stretch.sample_rate)
                for samples in (bare, strain)
            ]
            _save(self.powers_file(folder), np.array(powers))
        return strain

    def _simulate(self, folder: Path) -> np.ndarray:
        return simulate(self.stretch, generator(*self.seed))

    def powers_file(self, folder: Path) -> Path:
        """Return where the noise power is kept that ``psd_var_val`` is made from."""
        return folder / f"{self.name}-powers.npy"

    @cached_property
    def name(self) -> str:
        """Return a name that changes with anything that could change the triggers."""
        stretch, frames, joined = self.stretch, self.stretch.frames, self.stretch.joined
        digest = hashlib.sha256(stretch.noise.spectrum_bytes)
        # Files count by their content, so that a study can move between machines.
        contents = {str(path): content_digest(path) for path in self.search.files}
        options = sorted(
            (key, [contents.get(word, word) for word in words])
            for key, words in self.search.options.items()
        )
        real = frames and (frames.channel, [identity(f) for f in frames.files])
        recorded = joined and (joined.path.name, joined.first)
        span = (stretch.start, stretch.duration, stretch.noise.ifo, real or recorded)
        events = [(event.source, event.snr) for event in stretch.events]
        versions = (__version__, pycbc.__version__)
        for part in (options, span, events, stretch.times, self.seed, versions):
            digest.update(repr(part).encode())
        return f"{self.search.name}-{digest.hexdigest()[:16]}"


@dataclass(frozen=True)
class ExcessJob(Job):
    """Gaussian noise with an excess near each of the stretch's times."""

    def weights_file(self, folder: Path) -> Path:
        """Return where the weight of each excess is kept."""
        return folder / f"{self.name}.npy"

    def _simulate(self, folder: Path) -> np.ndarray:
        rng = generator(*self.seed)
        strain = simulate(self.stretch, rng)
        weights = add_excesses(strain, self.stretch, self.search, rng)
        _save(self.weights_file(folder), weights)
        return strain


@dataclass(frozen=True)
class MergerJob(Job):
    """Mergers that two detectors see. They come first among the stretch's events."""

    mergers: Sequence[NetworkMerger]
    noises: Sequence[NoiseSource]

    def _simulate(self, folder: Path) -> np.ndarray:
        # This takes a waveform for each merger, so it waits until the job must run.
        stretch, events = self.stretch, list(self.stretch.events)
        place = self.noises.index(stretch.noise)
        for row, merger in enumerate(self.mergers):
            snrs = merger.detector_snrs(self.noises, stretch.f_low, stretch.sample_rate)
            events[row] = replace(events[row], snr=snrs[place])
        return simulate(replace(stretch, events=events), generator(*self.seed))


def _save(path: Path, values: np.ndarray) -> None:
    with buffered_output(path) as buffer:
        np.save(buffer, values)


def content_digest(path: Path) -> str:
    """Return a hash of a file's bytes."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def identity(path: Path) -> tuple[str, int, int]:
    """Return what stands for a file of strain, which is too large to hash."""
    status = path.stat()
    return path.name, status.st_size, status.st_mtime_ns
