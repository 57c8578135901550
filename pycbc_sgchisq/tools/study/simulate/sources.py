"""What can be put into the noise: mergers, glitch models and recorded glitches."""

from dataclasses import dataclass

import lalsimulation
import numpy as np
from pycbc.conversions import tau0_from_mass1_mass2
from pycbc.waveform import get_fd_waveform

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.snippets import Snippet

Vector = tuple[float, float, float]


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
        times = np.fft.fftfreq(2 * (len(frequencies) - 1), frequencies[1])
        near = abs(times) < 1
        white = np.zeros(len(times))
        white[near] = sum(wavelet.samples(times[near]) for wavelet in self.wavelets)
        # Roughly an advanced detector's amplitude spectrum, without its lines.
        colour = 1 + (40 / np.maximum(frequencies, f_start)) ** 3.5
        return np.fft.rfft(white) * colour


@dataclass(frozen=True)
class DilutedSnippet(Snippet):
    """A recorded glitch scaled down by `scale`, with fresh noise to make up for it."""

    scale: float


Model = Merger | SineGaussian | Blip | Pulse


@dataclass(frozen=True)
class Event:
    """One trial of a study. With no source it is a second of noise."""

    population: str
    #: Events of one group are not independent: they repeat a catalogue's row.
    group: int
    source: Model | Snippet | None = None
    #: The optimal SNR above the low-frequency cutoff.
    snr: float = 0
    #: Its share of a population that is uniform in volume, on any scale.
    weight: float = 1
    label: str = ""
    #: The name of the noise that it goes into.
    noise: str = ""


def spin_axes(approximant: str) -> Vector:
    """Return 1 for each of the spin axes x, y and z that `approximant` models."""
    support = lalsimulation.SimInspiralGetSpinSupportFromApproximant(
        lalsimulation.GetApproximantFromString(approximant)
    )
    if support == lalsimulation.SIM_INSPIRAL_SPINLESS:
        return 0, 0, 0
    return (0, 0, 1) if support == lalsimulation.SIM_INSPIRAL_ALIGNEDSPIN else (1, 1, 1)
