"""The blip and the burst that fit a candidate best: their words and their waveforms."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from pycbc_sgchisq.core.evidence.bursts import Box
from pycbc_sgchisq.core.evidence.prior import shapes_of
from pycbc_sgchisq.core.evidence.rival import Rival
from pycbc_sgchisq.core.evidence.scan import BestGlitch
from pycbc_sgchisq.core.fast.fourier_sums import phasors
from pycbc_sgchisq.core.glitches.log_normal import LogNormalBlips
from pycbc_sgchisq.core.glitches.mixture import shares_within
from pycbc_sgchisq.core.glitches.settings import Settings
from pycbc_sgchisq.core.glitches.sine_gaussian import SineGaussians
from pycbc_sgchisq.core.subspace.basis import Basis
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.core.subspace.series import full_spectrum


@dataclass(frozen=True, eq=False)
class FittedGlitch:
    """A waveform that was fitted to the data near a trigger."""

    #: Of its middle, in seconds after the trigger.
    delay: float
    #: In the strain's units, as PyCBC's FrequencySeries would hold it, with the trigger
    #: at t = 0.
    unwhitened: np.ndarray
    noise: NoiseWeights

    @property
    def spectrum(self) -> np.ndarray:
        """The same, whitened."""
        return self.unwhitened * _whitening(self.noise)

    def strain(self) -> np.ndarray:
        """Return its samples, with the trigger at the first."""
        # Nothing was fitted below the cutoff, but a sharp edge there would ring.
        shares = np.arange(len(self.unwhitened)) * self.noise.delta_f / self.noise.f_low
        taper = np.sin(np.pi / 2 * np.clip(4 * shares - 3, 0, 1)) ** 2
        return fft.irfft(self.unwhitened * taper, norm="forward") * self.noise.delta_f

    def _when(self) -> str:
        side = "before" if self.delay < 0 else "after"
        return f"{abs(self.delay):.3f} s {side} the trigger"


@dataclass(frozen=True, eq=False)
class Blip(FittedGlitch):
    """One shape of the prior, at its best time, amplitude and phase."""

    snr: float
    #: Its section of the family file.
    family: str
    parameters: dict[str, float]

    def __str__(self) -> str:
        if "q" in self.parameters:
            shape = "a sine-Gaussian of {f0:.0f} Hz and Q {q:.1f}"
        elif "gbw" in self.parameters:
            shape = "a pulse that peaks at {f0:.0f} Hz before whitening (gbw {gbw:.2g})"
        else:
            shape = "number {number} of [{family}], at about {mean_frequency:.0f} Hz"
        shape = shape.format(**self.parameters, family=self.family)
        return f"a blip of SNR {self.snr:.1f}, {self._when()}, whose shape is {shape}"


@dataclass(frozen=True, eq=False)
class Burst(FittedGlitch):
    """All that the data hold in one band for a time, noise included."""

    box: Box

    def __str__(self) -> str:
        return (
            f"a burst between {self.box.low:.0f} and {self.box.high:.0f} Hz, which "
            f"lasts {self.box.duration:g} s and is centred {self._when()}"
        )


def blip_about(
    index: int,
    best: BestGlitch,
    settings: Settings,
    noise: NoiseWeights,
    data: np.ndarray,
) -> Blip:
    """Describe `best`, and fit it to the whitened `data` about sample `index`."""
    shapes = shapes_of(settings, noise.rate, noise.f_low)
    vectors = shapes.vectors[shapes.rows == best.row]
    shape = Basis(vectors, -(vectors.shape[1] // 2), 2)
    delay = best.time - index * noise.duration / noise.samples
    frequencies = np.arange(len(data)) * noise.delta_f
    model = full_spectrum(shape, np.ones(1), noise) * phasors(-frequencies * delay)
    model /= np.linalg.norm(model * _whitening(noise))
    unit = model * _whitening(noise)

    section, parameters = _named(settings, best.row)
    if "f0" not in parameters:
        parameters["mean_frequency"] = frequencies @ abs(unit) ** 2
    model *= np.vdot(unit, data)
    return Blip(delay, model, noise, abs(best.snr), section, parameters)


def burst_about(index: int, rival: Rival) -> Burst:
    """Return the burst that a job subtracts from a trigger at sample `index`."""
    noise, box = rival.noise, rival.source
    assert isinstance(box, Box)
    model = full_spectrum(Basis(rival.vector[None], rival.start, 2), np.ones(1), noise)
    model *= phasors(np.arange(len(model)) * index / noise.samples) / noise.scale**0.5
    delay = box.time - index * noise.duration / noise.samples
    return Burst(delay, model, noise, replace(box, low=max(box.low, noise.f_low)))


def _whitening(noise: NoiseWeights) -> np.ndarray:
    return np.sqrt(noise.weights[: noise.samples // 2 + 1].astype(float) * noise.scale)


def _named(settings: Settings, row: int) -> tuple[str, dict[str, float]]:
    """Return the section and the parameters of a row of the prior's glitches."""
    sections = [name for name in settings.sections if name not in ("basis", "evidence")]
    for section, family in zip(sections, settings.prior_glitches.families, strict=True):
        count = len(shares_within(family))
        if row >= count:
            row -= count
        elif isinstance(family, SineGaussians):
            return section, {"f0": family.f0[row], "q": family.q[row]}
        elif isinstance(family, LogNormalBlips):
            return section, {"f0": family.f0[row], "gbw": family.gbw[row]}
        else:
            return section, {"number": row + 1}
    raise IndexError("the row is beyond the prior's glitches")
