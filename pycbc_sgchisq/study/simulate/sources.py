"""What can be put into the noise: mergers, glitch models and recorded glitches."""

from collections.abc import Callable
from dataclasses import dataclass, field

import lalsimulation
import numpy as np
from pycbc.conversions import tau0_from_mass1_mass2
from pycbc.waveform import get_fd_waveform

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.snippets import SNIPPET_REACH, Snippet

Vector = tuple[float, float, float]

#: The most seconds that a modelled glitch may last.
LONGEST_GLITCH = 7


@dataclass(frozen=True)
class Merger:
    """A binary as one detector sees it, in cos(angle) h+ + sin(angle) h×."""

    approximant: str
    mass1: float
    mass2: float
    spin1: Vector = (0, 0, 0)
    spin2: Vector = (0, 0, 0)
    inclination: float = 0
    phase: float = 0
    angle: float = 0

    def lead(self, f_start: float) -> float:
        """Return generously how many seconds it lasts before its time."""
        return 1.3 * float(tau0_from_mass1_mass2(self.mass1, self.mass2, f_start))

    def spectrum(self, frequencies: np.ndarray, f_start: float) -> np.ndarray:
        """Return the spectrum, of any scale, on a grid that starts at 0 Hz."""
        plus, cross = self.polarisations(frequencies, f_start)
        return np.cos(self.angle) * plus + np.sin(self.angle) * cross

    def polarisations(self, frequencies: np.ndarray, f_start: float) -> np.ndarray:
        """Return h+ and h× as two rows, on a grid that starts at 0 Hz."""
        spins = {
            f"spin{body}{axis}": value
            for body, spin in enumerate((self.spin1, self.spin2), 1)
            for axis, value in zip("xyz", spin, strict=True)
        }
        try:
            plus, cross = get_fd_waveform(
                approximant=self.approximant,
                mass1=self.mass1,
                mass2=self.mass2,
                inclination=self.inclination,
                coa_phase=self.phase,
                f_lower=f_start,
                f_final=frequencies[-1],
                delta_f=frequencies[1],
                **spins,
            )
        except RuntimeError as error:
            raise InputError(f"cannot generate {self}: {error}") from None
        both = np.array([plus.numpy(), cross.numpy()])[:, : len(frequencies)]
        return np.pad(both, ((0, 0), (0, len(frequencies) - both.shape[1])))


@dataclass(frozen=True)
class SineGaussian:
    """The paper's glitch, with envelope exp(-t²/τ²) and Q = 2π f0 τ."""

    f0: float
    q: float
    phase: float = 0

    def lead(self, f_start: float) -> float:
        return 4 * self.q / (2 * np.pi * self.f0)

    def spectrum(self, frequencies: np.ndarray, f_start: float) -> np.ndarray:
        offset = (frequencies - self.f0) * self.q / (2 * self.f0)
        return np.exp(1j * self.phase - offset**2)


@dataclass(frozen=True)
class Blip:
    """The model of Bondarescu, Lundgren and Macas: a Gaussian in ln f."""

    f0: float
    gbw: float
    phase: float = 0

    def lead(self, f_start: float) -> float:
        return 1.0

    def spectrum(self, frequencies: np.ndarray, f_start: float) -> np.ndarray:
        distance = np.log(np.maximum(frequencies, f_start) / self.f0)
        return np.exp(1j * self.phase - self.gbw / 2 * distance**2)


@dataclass(frozen=True)
class Wavelet:
    """A drifting tone that rises and dies away at different rates.

    Its times are in cycles of `frequency`; `drift` bends the phase to either side.
    """

    frequency: float
    rise: float
    decay: float
    drift: float
    phase: float
    amplitude: float = 1
    delay: float = 0

    def samples(self, times: np.ndarray) -> np.ndarray:
        cycles = np.clip(times * self.frequency - self.delay, -30, 30)
        envelope = 1 / (np.exp(-cycles / self.rise) + np.exp(cycles / self.decay))
        turns = cycles + self.drift * np.log(np.cosh(cycles))
        return self.amplitude * envelope * np.cos(2 * np.pi * turns + self.phase)


@dataclass(frozen=True)
class Pulse:
    """A glitch that owes nothing to `Blip`: in whitened data, a sum of wavelets."""

    wavelets: tuple[Wavelet, ...]

    def lead(self, f_start: float) -> float:
        return 1.0

    def spectrum(self, frequencies: np.ndarray, f_start: float) -> np.ndarray:
        white = _transform(
            lambda times: sum(wavelet.samples(times) for wavelet in self.wavelets),
            1,
            frequencies,
        )
        # Roughly an advanced detector's amplitude spectrum, without its lines.
        return white * (1 + (40 / np.maximum(frequencies, f_start)) ** 3.5)


@dataclass(frozen=True)
class KoiFish(Pulse):
    """A very loud pulse with a low-frequency fin on each side."""

    #: It is short, but so loud that the search's filters ring for this long.
    duration = 2.0


@dataclass(frozen=True)
class Arches:
    """Scattered light: a tone that rises to `frequency` and falls, `count` times."""

    frequency: float
    period: float
    phase: float = 0
    count: int = 1

    @property
    def duration(self) -> float:
        return self.count * self.period

    def lead(self, f_start: float) -> float:
        return self.duration / 2

    def spectrum(self, frequencies: np.ndarray, f_start: float) -> np.ndarray:
        return _transform(self._samples, self.duration / 2, frequencies)

    def _samples(self, times: np.ndarray) -> np.ndarray:
        place = (times / self.period + self.count / 2) % 1 - 0.5
        tukey = np.sin(np.pi / 2 * np.clip((0.5 - abs(place)) / 0.1, 0, 1)) ** 2
        fringes = 2 * self.frequency * self.period * np.sin(np.pi * place)
        return tukey * np.sin(fringes + self.phase)


@dataclass(frozen=True)
class Whistle:
    """A tone that sweeps down to 0 Hz and up again, at `sweep` Hz a second."""

    sweep: float
    duration: float
    phase: float = 0
    #: When it reaches 0 Hz, from its middle and as a share of its duration.
    turn: float = 0

    def lead(self, f_start: float) -> float:
        return self.duration / 2

    def spectrum(self, frequencies: np.ndarray, f_start: float) -> np.ndarray:
        def samples(times: np.ndarray) -> np.ndarray:
            # It fades before the Nyquist frequency, as a detector's filters make it.
            since = times - self.turn * self.duration
            height = self.sweep * abs(since) / frequencies[-1]
            envelope = np.cos(np.pi * times / self.duration) ** 2
            envelope *= np.cos(np.pi / 2 * np.clip((height - 0.8) / 0.2, 0, 1)) ** 2
            return envelope * np.cos(np.pi * self.sweep * since**2 + self.phase)

        return _transform(samples, self.duration / 2, frequencies)


def _transform(samples: Callable, reach: float, frequencies: np.ndarray) -> np.ndarray:
    """Return the spectrum of a function of time that is 0 beyond ±`reach`."""
    times = np.fft.fftfreq(2 * (len(frequencies) - 1), frequencies[1])
    series, near = np.zeros(len(times)), abs(times) < reach
    series[near] = samples(times[near])
    return np.fft.rfft(series)


@dataclass(frozen=True)
class DilutedSnippet(Snippet):
    """A recorded glitch scaled down by `scale`, with fresh noise to make up for it."""

    scale: float
    own_snr: float = field(repr=False)

    @classmethod
    def middle_of(cls, snippet: Snippet, own_snr: float) -> "DilutedSnippet":
        """Return the least of a snippet that holds its glitch, at full strength."""
        centre, rate = len(snippet.samples) // 2, snippet.sample_rate
        reach = int(SNIPPET_REACH[0] * rate)
        samples = snippet.samples[centre - reach : centre + reach]
        return cls(samples, rate, snippet.digest, 1, own_snr)


Model = Merger | SineGaussian | Blip | Pulse | Arches | Whistle


@dataclass(frozen=True)
class Event:
    """One trial of a study. With no source it is a second of noise."""

    population: str
    #: Events of one group are not independent: they repeat a catalogue's row.
    group: int
    source: Model | Snippet | None = None
    #: The optimal SNR above the low-frequency cutoff.
    snr: float = 0
    #: A merger's share of the volume, on any scale; or a glitch's rate in Hz.
    weight: float = 1
    label: str = ""
    #: The name of the noise that it goes into.
    noise: str = ""

    @property
    def margin(self) -> int:
        """The whole seconds that a long glitch needs on each side, beyond the usual."""
        return round(getattr(self.source, "duration", 0) / 2)


def spin_axes(approximant: str) -> Vector:
    """Return 1 for each of the spin axes x, y and z that `approximant` models."""
    support = lalsimulation.SimInspiralGetSpinSupportFromApproximant(
        lalsimulation.GetApproximantFromString(approximant)
    )
    if support == lalsimulation.SIM_INSPIRAL_SPINLESS:
        return 0, 0, 0
    return (0, 0, 1) if support == lalsimulation.SIM_INSPIRAL_ALIGNEDSPIN else (1, 1, 1)
