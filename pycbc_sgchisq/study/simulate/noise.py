"""The noise of a study: a spectrum, and optionally the real strain that it is of."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
import pycbc.filter
import pycbc.frame
import pycbc.psd
import pycbc.types

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.noise_curves import read_noise_curve
from pycbc_sgchisq.study.section import Section
from pycbc_sgchisq.study.simulate.recordings import Recordings, high_passed

_ORIGINS = ("psd-model", "asd-file", "psd-file", "frame-files")
_FRAME_KEYS = ("channel-name", "gps-start-time", "gps-end-time")
_GPS_LIMITS = (0, 2**31 - 1)
_SECONDS_FOR_SPECTRUM = (16, 1024)
_HIGH_PASS = 10.0


@dataclass(frozen=True)
class Frames:
    """A stretch of real strain without gaps."""

    files: tuple[Path, ...]
    channel: str
    start: int
    end: int

    def read(self, start: int, end: int) -> pycbc.types.TimeSeries:
        """Return the strain between two GPS times, in double precision."""
        where = f"{self.channel} from {start} to {end}"
        try:
            strain = pycbc.frame.read_frame(
                list(map(str, self.files)), self.channel, start, end
            )
        except (RuntimeError, TypeError, ValueError) as error:
            raise InputError(
                f"cannot read {where}; check the frame files' channel and times "
                f"({error})"
            ) from None
        if not np.isfinite(strain.numpy()).all():
            raise InputError(f"{where} holds NaN or infinity; choose other times")
        return strain.astype(np.float64)


@dataclass(frozen=True, eq=False)
class NoiseSource:
    """A one-sided PSD. `ifo`, if given, selects the rows of glitch catalogues."""

    name: str
    frequencies: np.ndarray
    power: np.ndarray
    ifo: str = ""
    #: The real strain of a one-detector study, and that of a two-detector one.
    frames: Frames | None = None
    recordings: Recordings | None = None

    @property
    def spectrum_bytes(self) -> bytes:
        """What stands for the spectrum in the names of files."""
        return self.frequencies.tobytes() + self.power.tobytes()

    def psd(self, frequencies: np.ndarray) -> np.ndarray:
        """Return the PSD in 1/Hz, held level beyond the ends of its table."""
        return np.exp(np.interp(frequencies, self.frequencies, np.log(self.power)))


def model_noise(name: str, model: str, ifo: str = "") -> NoiseSource:
    """Return the noise of one of PyCBC's analytic PSDs."""
    psd = pycbc.psd.from_string(model, 8192 * 8 + 2, 1 / 8, 3.0)
    return _positive_part(name, psd.sample_frequencies.numpy(), psd.numpy(), ifo)


def read_noise(section: Section) -> NoiseSource:
    """Return the noise that a ``[noise]`` section describes."""
    ifo, origins = (
        section.text("ifo", "").upper(),
        [k for k in _ORIGINS if k in section],
    )
    if "recordings" not in section:
        section.allow(("ifo", *_ORIGINS, *_FRAME_KEYS * ("frame-files" in origins)))
        return _spectrum(section, ifo, origins)
    section.allow(("ifo", *_ORIGINS[:3], "recordings", "leave-out", *_FRAME_KEYS))
    known = section.numbers("leave-out", _GPS_LIMITS, "0")
    recordings = Recordings(
        ifo,
        tuple(section.paths("recordings")),
        tuple(section.words("channel-name")),
        tuple(known),
        (
            section.number("gps-start-time", _GPS_LIMITS, "0"),
            section.number("gps-end-time", _GPS_LIMITS, str(_GPS_LIMITS[1])),
        ),
    )
    if origins:
        return replace(_spectrum(section, ifo, origins), recordings=recordings)
    psd = high_passed(recordings.longest_piece(), _HIGH_PASS).psd(4)
    own = _positive_part(section.name, psd.sample_frequencies.numpy(), psd.numpy(), ifo)
    return replace(own, recordings=recordings)


def _spectrum(section: Section, ifo: str, origins: list[str]) -> NoiseSource:
    name = section.name
    if len(origins) != 1:
        raise InputError(f"[{name}] needs exactly one of {', '.join(_ORIGINS)}")
    if origins == ["psd-model"]:
        models = pycbc.psd.get_lalsim_psd_list()
        return model_noise(name, section.choice("psd-model", models, None), ifo)
    if origins == ["frame-files"]:
        return _real_noise(name, section, ifo)
    kind: Literal["asd", "psd"] = "asd" if origins == ["asd-file"] else "psd"
    curve = read_noise_curve(section.path(origins[0]), kind, ifo or None)
    return NoiseSource(name, curve.frequencies, curve.power, ifo)


def _positive_part(
    name: str,
    frequencies: np.ndarray,
    power: np.ndarray,
    ifo: str,
    frames: Frames | None = None,
) -> NoiseSource:
    usable = power > 0  # Tables mark what is outside their band with 0.
    if usable.sum() < 2:
        raise InputError(f"the spectrum of noise {name!r} is zero")
    return NoiseSource(name, frequencies[usable], power[usable], ifo, frames)


def _real_noise(name: str, section: Section, ifo: str) -> NoiseSource:
    words = section.text("frame-files").split()
    frames = Frames(
        tuple(section.path("frame-files", word) for word in words),
        section.text("channel-name"),
        section.integer("gps-start-time", _GPS_LIMITS),
        section.integer("gps-end-time", _GPS_LIMITS),
    )
    shortest, longest = _SECONDS_FOR_SPECTRUM
    if frames.end - frames.start < shortest:
        raise section.error("gps-end-time", f"expected {shortest} s of strain or more")
    strain = frames.read(frames.start, min(frames.end, frames.start + longest))
    psd = pycbc.filter.highpass(strain, _HIGH_PASS).crop(1, 1).psd(4)
    frequencies = psd.sample_frequencies.numpy()
    return _positive_part(name, frequencies, psd.numpy(), ifo, frames)
