"""The series that explain a candidate's numbers."""

from dataclasses import dataclass

import numpy as np

from pycbc_sgchisq.api.candidate.glitch import Blip, Burst
from pycbc_sgchisq.api.candidate.peak import Peak
from pycbc_sgchisq.core.fast.fourier_sums import phasors
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.core.subspace.projection import Projector
from pycbc_sgchisq.core.subspace.segment import Segment
from pycbc_sgchisq.core.subspace.series import orthonormal_spectra
from pycbc_sgchisq.core.subspace.template import Template
from pycbc_sgchisq.core.subspace.triggers import trigger_values

# The track is drawn between the frequencies that hold these shares of the SNR².
_TRACKED_SHARES = (0.002, 0.995)
# The figure starts where the template has this share, within these many seconds.
_SHOWN_FROM_SHARE = 0.03
_LEAD_LIMITS = (0.25, 4.0)
# It grows to hold a glitch that is louder than Gaussian noise makes them.
_NOTABLE_SNR = 6
_MOST_POINTS = 2000


@dataclass(frozen=True, eq=False)
class Curves:
    """Times are in seconds after the trigger."""

    sample_rate: float
    #: Whitened spectra with the trigger at t = 0; the sum of |·|² is an SNR².
    data: np.ndarray
    best_fit: np.ndarray
    glitch_part: np.ndarray
    band: tuple[float, float]
    track: tuple[np.ndarray, np.ndarray]
    times: np.ndarray
    snrs: np.ndarray
    reduced_chisqs: np.ndarray


def whitened_data(segment: Segment, index: int) -> np.ndarray:
    """Return the whitened spectrum, with that sample at t = 0."""
    noise = segment.noise
    bins = noise.samples // 2 + 1
    root = np.sqrt(noise.weights[:bins].astype(float))
    data = segment.spectrum(bins) * phasors(np.arange(bins) * index / noise.samples)
    return data / np.where(root > 0, root, np.inf)


def curves_about(
    peak: Peak, projector: Projector, segment: Segment, glitch: Blip | Burst | None
) -> Curves:
    """Return the curves about a trigger."""
    index, sums = peak.index, peak.sums
    noise, template = segment.noise, projector.template
    rate = noise.samples / noise.duration
    shown = _shown_indices(template, noise, index, glitch)
    chisqs, dofs = trigger_values(projector, segment, shown, sums[shown])
    lowest, highest = template.quantiles(noise, _TRACKED_SHARES)
    frequencies = np.geomspace(lowest, highest, 200)
    data, best_fit, glitch_part = _decomposed(projector, segment, index)
    return Curves(
        sample_rate=rate,
        data=data,
        best_fit=best_fit,
        glitch_part=glitch_part,
        band=(noise.f_low, min(noise.rate, rate / 2)),
        track=(template.track(frequencies)[0], frequencies),
        times=(shown - index) / rate,
        snrs=abs(sums[shown]) * peak.norm,
        reduced_chisqs=chisqs / np.where(dofs > 0, dofs, np.nan),
    )


def _shown_indices(
    template: Template, noise: NoiseWeights, index: int, glitch: Blip | Burst | None
) -> np.ndarray:
    (start,), _ = template.track(template.quantiles(noise, (_SHOWN_FROM_SHARE,)))
    if isinstance(glitch, Burst) or (glitch and glitch.snr > _NOTABLE_SNR):
        half = glitch.box.duration / 2 if isinstance(glitch, Burst) else 0
        # Half as much is shown after the trigger as before it.
        start = min(start, glitch.delay - half, -2 * (glitch.delay + half))
    lead = int(np.clip(-1.2 * start, *_LEAD_LIMITS) * noise.samples / noise.duration)
    step = lead // _MOST_POINTS + 1
    indices = index + step * np.arange(-lead // step, lead // 2 // step + 1)
    return indices[(indices >= 0) & (indices < noise.samples)]


def _decomposed(
    projector: Projector, segment: Segment, index: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the whitened data, and its parts along the template and the subspace."""
    noise, template = segment.noise, projector.template
    data = whitened_data(segment, index)
    root = np.sqrt(noise.weights[: len(data)].astype(float))
    unit = template.spectrum * root / np.sqrt(template.norm_squared(noise))

    # Cut at the segment's ends, as `trigger_values` does.
    position = int(segment.positions(np.array([index]))[0][0])
    basis = projector.basis.cropped(-position, noise.size - position)
    glitch_part = np.zeros(len(data), dtype=complex)
    for vector in orthonormal_spectra(Projector(basis, template, noise.size), noise):
        component = np.vdot(vector * root, data)
        glitch_part += (component if basis.phases == 2 else component.real) * vector
    return data, np.vdot(unit, data) * unit, glitch_part * root
