"""The glitch of the prior that fits a candidate best: its name and its waveform."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from pycbc_sgchisq.core.evidence.prior import shapes_of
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
    """One shape at its best time, amplitude and phase."""

    #: Its section of the family file.
    family: str
    parameters: dict[str, float]
    snr: float
    #: In seconds after the trigger.
    delay: float
    #: Whitened, with the trigger at t = 0.
    spectrum: np.ndarray
    #: The same in the strain's units, as PyCBC's FrequencySeries would hold it.
    unwhitened: np.ndarray
    delta_f: float

    def strain(self) -> np.ndarray:
        """Return its samples, with the trigger at the first."""
        return fft.irfft(self.unwhitened, norm="forward") * self.delta_f


def fitted_glitch(
    best: BestGlitch,
    settings: Settings,
    noise: NoiseWeights,
    index: int,
    data: np.ndarray,
) -> FittedGlitch:
    """Describe `best`, and fit it to the whitened `data` about sample `index`."""
    shapes = shapes_of(settings, noise.rate, noise.f_low)
    vectors = shapes.vectors[shapes.rows == best.row]
    shape = Basis(vectors, -(vectors.shape[1] // 2), 2)
    delay = best.time - index * noise.duration / noise.samples
    frequencies = np.arange(len(data)) * noise.delta_f
    model = full_spectrum(shape, np.ones(1), noise) * phasors(-frequencies * delay)
    whitening = np.sqrt(noise.weights[: len(data)].astype(float) * noise.scale)
    model /= np.linalg.norm(model * whitening)
    unit = model * whitening

    section, parameters = _named(settings, best.row)
    if "f0" not in parameters:
        parameters["mean_frequency"] = frequencies @ abs(unit) ** 2
    snr = np.vdot(unit, data)
    # Nothing was fitted below the cutoff, but a sharp edge there would ring.
    model *= np.sin(np.pi / 2 * np.clip(4 * frequencies / noise.f_low - 3, 0, 1)) ** 2
    return FittedGlitch(
        section,
        parameters,
        abs(best.snr),
        delay,
        snr * unit,
        snr * model,
        noise.delta_f,
    )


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
