"""Recorded strain from many files, whitened and joined into one stretch.

Each piece is whitened by its own spectrum, so that pieces of any date and sample rate
fit together. A job colours the result again, as it would white Gaussian noise.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import pycbc.frame
from lalframe.utils import frtools
from pycbc.types import TimeSeries
from scipy import fft, signal

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.gwosc import describe_gwosc

#: Seconds left out before and after a known merger.
ABOUT_A_MERGER = (3, 1)
#: The seconds of the shortest and the longest piece that has one spectrum.
PIECE = (16, 512)
# Seconds lost at each end of a piece, to the filters.
_EDGE = 3
# Seconds over which a kept span fades into Gaussian noise.
_FADE = 1 / 16
# Above this share of its Nyquist frequency, a recording has been filtered away.
_TOP_OF_BAND = 0.8


@dataclass(frozen=True)
class Recordings:
    """The files that hold one detector's strain."""

    ifo: str
    files: tuple[Path, ...]
    #: Of frame files. With none, a file's only strain channel is taken.
    channels: tuple[str, ...]
    #: GPS times of known mergers.
    leave_out: tuple[float, ...]
    #: Only strain between these GPS times is used.
    limits: tuple[float, float]

    def pieces(self) -> Iterator[tuple[TimeSeries, list[float]]]:
        """Yield strain without gaps, and the mergers known so far.

        A file that goes on where the last one ended continues its piece.
        """
        mergers, run = list(self.leave_out), None
        for path in self.files:
            strain, times = self._read(path)
            mergers += times
            for part in _finite_parts(strain):
                if run is not None and _continues(run, part):
                    part = _series(np.r_[run, part], run.start_time, run.sample_rate)
                elif run is not None and run.duration >= PIECE[0]:
                    yield run, mergers
                run, rate = part, round(part.sample_rate)
                while run.duration >= 1.5 * PIECE[1]:
                    yield run[: PIECE[1] * rate], mergers
                    run = run[(PIECE[1] - 2 * _EDGE) * rate :]
        if run is not None and run.duration >= PIECE[0]:
            yield run, mergers

    def longest_piece(self) -> TimeSeries:
        """Return the longest of the first few pieces."""
        first = (piece for piece, _ in itertools.islice(self.pieces(), 32))
        longest = None
        for piece in first:
            if longest is None or piece.duration > longest.duration:
                longest = piece
            if longest.duration >= PIECE[1]:
                break
        if longest is None:
            raise self._none_usable()
        return longest

    def write_joined(
        self, path: Path, f_low: float, rate: int, rng: np.random.Generator
    ) -> None:
        """Write white ``strain`` of unit variance, and the GPS ``spans`` of it."""
        spans: list[tuple[float, float]] = []
        with h5py.File(path, "w") as file:
            joined = file.create_dataset("strain", (0,), "f4", maxshape=(None,))
            for piece, mergers in self.pieces():
                white, start = _whitened(piece, f_low, rate, rng)
                before, after = ABOUT_A_MERGER
                # Earlier spans are left out too, since files may overlap.
                holes = [(time - before, time + after) for time in mergers] + spans
                for first, last in _outside(holes, start, len(white) // rate):
                    kept = _faded(white[first * rate : last * rate], rate, rng)
                    joined.resize((len(joined) + len(kept),))
                    joined[-len(kept) :] = kept
                    spans.append((start + first, start + last))
            if not spans:
                raise self._none_usable()
            file["spans"] = spans

    def _none_usable(self) -> InputError:
        return InputError(
            f"the recordings hold no {PIECE[0]} s of {self.ifo} strain without a gap"
        )

    def _read(self, path: Path) -> tuple[TimeSeries | None, list[float]]:
        """Return a file's usable strain, if it has our detector's, and its merger."""
        try:
            if h5py.is_hdf5(path):
                strain, notes = self._read_hdf(path)
            else:
                strain, notes = self._read_frame(path), {}
        except InputError:
            raise
        except (KeyError, OSError, RuntimeError, TypeError, ValueError) as error:
            raise InputError(f"cannot read the recording {path}: {error}") from None
        if strain is None:
            return None, []
        start = max(self.limits[0], notes.get("good_start", 0))
        end = min(self.limits[1], notes.get("good_end", np.inf))
        offsets = np.array([start, end]) - float(strain.start_time)
        first, last = np.rint(offsets * strain.sample_rate).clip(0, len(strain))
        mergers = [float(notes["event_gps"])] if "event_gps" in notes else []
        return (strain[int(first) : int(last)] if first < last else None), mergers

    def _read_hdf(self, path: Path) -> tuple[TimeSeries | None, dict]:
        with h5py.File(path) as file:
            if gwosc := describe_gwosc(path):
                if gwosc.detector != self.ifo:
                    return None, {}
                return _series(file["strain/Strain"][:], gwosc.start, gwosc.rate), {}
            # PyCBC's layout, with or without a dataset for each detector.
            named = {k: v for k, v in file.items() if "delta_t" in v.attrs}
            if not named:
                raise ValueError("it is neither GWOSC's HDF5 nor a PyCBC time series")
            data = named.get(self.ifo, named.get("data"))
            if data is None:
                return None, {}
            notes = {**file.attrs, **data.attrs}
            return _series(data[:], notes["start_time"], 1 / notes["delta_t"]), notes

    def _read_frame(self, path: Path) -> TimeSeries | None:
        own = [c for c in frtools.get_channels(str(path)) if c.startswith(self.ifo)]
        if not own:
            return None
        wanted = [c for c in own if c in self.channels]
        if not self.channels:
            wanted = [c for c in own if c.endswith("STRAIN")]
        if len(wanted) != 1:
            raise ValueError(f"channel-name must pick one of {', '.join(own)[:200]}")
        strain = pycbc.frame.read_frame(str(path), wanted[0])
        return _series(strain.numpy(), strain.start_time, strain.sample_rate)


@dataclass(frozen=True)
class JoinedStrain:
    """What `Recordings.write_joined` wrote, read as a loop from second `first`."""

    path: Path
    first: int = 0

    @property
    def spans(self) -> np.ndarray:
        """The GPS start and end of each part, in the order in which they are joined."""
        with h5py.File(self.path) as file:
            return file["spans"][:]

    @property
    def duration(self) -> int:
        return round(np.diff(self.spans).sum())

    def samples(self, seconds: int, rate: int) -> np.ndarray:
        """Return white strain of unit variance."""
        parts, lacking = [], seconds * rate
        with h5py.File(self.path) as file:
            strain = file["strain"]
            start = self.first * rate % len(strain)
            while lacking:
                parts.append(strain[start : start + lacking])
                start, lacking = 0, lacking - len(parts[-1])
        return np.concatenate(parts, dtype=float)

    def gps_times(self, seconds: np.ndarray) -> np.ndarray:
        """Return when the strain was recorded that lies so many `seconds` in."""
        spans = self.spans
        ends = np.cumsum(np.diff(spans))
        seconds = (self.first + seconds) % ends[-1]
        part = np.searchsorted(ends, seconds, "right")
        return spans[part, 1] - (ends[part] - seconds)


def high_passed(strain: TimeSeries, frequency: float) -> TimeSeries:
    """Return `strain` without the seismic noise that would leak into its spectrum."""
    rate = round(strain.sample_rate)
    sections = signal.butter(8, frequency, "highpass", fs=rate, output="sos")
    samples = signal.sosfiltfilt(sections, strain.numpy(), padlen=rate)
    samples *= signal.windows.tukey(len(samples), 2 / strain.duration)
    return _series(samples, strain.start_time, rate)


def _series(samples: np.ndarray, start: float, rate: float) -> TimeSeries:
    # In single precision, the square of strain would be zero.
    return TimeSeries(np.asarray(samples, float), 1 / round(rate), epoch=float(start))


def _finite_parts(strain: TimeSeries | None) -> Iterator[TimeSeries]:
    """GWOSC writes NaN where a detector was not observing."""
    if strain is not None:
        finite = np.r_[False, np.isfinite(strain.numpy()), False]
        for first, last in np.flatnonzero(np.diff(finite)).reshape(-1, 2).tolist():
            yield strain[first:last]


def _continues(run: TimeSeries, part: TimeSeries) -> bool:
    gap = float(part.start_time - run.end_time)
    return run.delta_t == part.delta_t and abs(gap) < part.delta_t / 2


def _whitened(
    piece: TimeSeries, f_low: float, rate: int, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """Return whole seconds of white strain at `rate`, and the GPS time of the first.

    Gaussian noise fills the frequencies that the recording lacks.
    """
    seconds, own_rate = int(piece.duration), round(piece.sample_rate)
    strain = high_passed(piece[: seconds * own_rate], 0.6 * f_low)
    length = 4 if seconds >= 64 else 2
    if not strain.psd(length).numpy()[1:-1].all():
        raise InputError(f"the recording at GPS {float(piece.start_time):.0f} is blank")
    white = strain.whiten(length, length, remove_corrupted=False)
    white = white.numpy()[_EDGE * own_rate : -_EDGE * own_rate]
    seconds -= 2 * _EDGE
    band = slice(
        int(0.9 * f_low * seconds),
        int(min(_TOP_OF_BAND * own_rate, rate) / 2 * seconds),
    )
    spectrum = np.zeros(seconds * rate // 2 + 1, complex)
    spectrum[band] = fft.rfft(white)[band]
    # The median over quarter seconds sets the scale, so that glitches do not.
    power = np.median(np.mean(fft.irfft(spectrum).reshape(-1, rate // 4) ** 2, axis=1))
    share = len(spectrum[band]) / len(spectrum)
    filled = fft.rfft(rng.standard_normal(seconds * rate))
    filled[band] = spectrum[band] * np.sqrt(share / power)
    return fft.irfft(filled), float(piece.start_time) + _EDGE


def _outside(
    holes: list[tuple[float, float]], start: float, seconds: int
) -> list[list[int]]:
    """Return the runs of whole seconds after `start` that touch no hole.

    >>> _outside([(102.5, 104), (90, 100)], 100, 8)
    [[0, 2], [4, 8]]
    """
    kept = np.ones(seconds, bool)
    for first, last in (np.reshape(holes, (-1, 2)) - start).round(3).clip(0):
        kept[int(first) : int(np.ceil(last))] = False
    return np.flatnonzero(np.diff(np.r_[False, kept, False])).reshape(-1, 2).tolist()


def _faded(white: np.ndarray, rate: int, rng: np.random.Generator) -> np.ndarray:
    """A cut through a glitch would click, so the ends fade into Gaussian noise."""
    share = signal.windows.tukey(len(white), 2 * _FADE * rate / len(white))
    return np.sqrt(share) * white + np.sqrt(1 - share) * rng.standard_normal(len(white))
