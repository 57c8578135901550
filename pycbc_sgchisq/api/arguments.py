"""The arguments of a matched filter, checked and made ready for the core."""

import warnings
from typing import Any

import numpy as np

from pycbc_sgchisq.api.numbers import positive, reals
from pycbc_sgchisq.api.scales import check_scales, noise_levels
from pycbc_sgchisq.api.series import (
    as_array,
    as_spectrum,
    is_gwpy,
    psd_on_bins,
    same_step,
    template_on_bins,
)
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.core.subspace.segment import Segment
from pycbc_sgchisq.core.subspace.template import Template
from pycbc_sgchisq.errors import InputError


class FilterInputs:
    """A template and a segment on the data's frequencies, for vectors at `rate`."""

    def __init__(
        self,
        template: Any,
        data: Any,
        psd: Any,
        low_frequency_cutoff: Any,
        rate: int,
        masses: Any,
        delta_f: Any,
    ) -> None:
        f_low = positive(low_frequency_cutoff, "low_frequency_cutoff", "Hz")
        masses = _masses(masses, template)
        spectrum, template = (
            as_spectrum(data, "data"),
            as_spectrum(template, "template"),
        )
        delta_f = _data_step(delta_f, spectrum, template, psd)
        strain = as_array(spectrum, "data")
        if f_low >= (nyquist := (len(strain) - 1) * delta_f):
            raise InputError(
                f"low_frequency_cutoff: the data end at {nyquist:g} Hz, and hold "
                f"nothing above {f_low:g} Hz"
            )
        density = psd_on_bins(psd, delta_f, len(strain), f_low)
        noise = NoiseWeights(density, delta_f, f_low, rate)

        counted = noise.weights[: len(strain)] > 0
        shape = np.where(counted, template_on_bins(template, delta_f, len(strain)), 0)
        strain[~counted] = 0
        if not (np.isfinite(shape).all() and np.isfinite(strain).all()):
            raise InputError(
                "the template or the data hold NaN or infinity in the band"
            )
        if not shape.any():
            raise InputError("the template is 0 throughout the band")
        density[~counted] = np.inf
        if is_gwpy(data) and data.xunit.is_equivalent("Hz"):
            strain *= _to_strain_per_hz(data, strain, density, delta_f, f_low)
        for note in check_scales(strain, density, delta_f, f_low):
            warnings.warn(note, RuntimeWarning, stacklevel=3)

        shape /= abs(shape).max()
        self.template = Template(shape.astype(np.complex64), delta_f, masses)
        self.segment = Segment(strain / density, noise)
        self.epoch = getattr(spectrum, "epoch", None) or 0
        self.delta_t = noise.duration / noise.samples

    def indices(self, times: Any) -> np.ndarray:
        """Return the sample nearest to each time."""
        seconds = reals(times, "times", "s")
        epoch, count = float(self.epoch), self.segment.noise.samples
        indices = np.rint((seconds - epoch) / self.delta_t)
        outside = ~((indices >= 0) & (indices < count))
        if outside.any():
            raise InputError(
                f"time {seconds[outside].flat[0]} is outside the data, "
                f"{epoch} to {epoch + count * self.delta_t}"
            )
        return np.asarray(indices, dtype=np.int64)


def _masses(given: Any, template: Any) -> tuple[float, float] | None:
    params: Any = getattr(template, "params", None)
    if given is None and hasattr(params, "mass1"):
        given = params.mass1, params.mass2
    if given is None:
        return None
    masses = reals(given, "masses", "solMass")
    if masses.shape != (2,) or not ((masses > 0) & (masses < np.inf)).all():
        raise InputError(f"masses is {given}; expected two positive numbers")
    return float(masses[0]), float(masses[1])


def _data_step(delta_f: Any, data: Any, template: Any, psd: Any) -> float:
    """Return the data's frequency step. A plain array has that of the other inputs."""
    steps = {} if delta_f is None else {"delta_f": positive(delta_f, "delta_f", "Hz")}
    own = hasattr(data, "delta_f")
    series = {"data": data} if own or steps else {"template": template, "psd": psd}
    for name, given in series.items():
        if hasattr(given := as_spectrum(given, name), "delta_f"):
            steps[name] = float(given.delta_f)
    if not steps:
        raise InputError("give delta_f, since no input is a series")
    step = next(iter(steps.values()))
    if not (0 < step < np.inf and all(same_step(s, step) for s in steps.values())):
        raise InputError(f"expected one frequency step for the data, found {steps}")
    return step


def _to_strain_per_hz(
    data: Any, strain: np.ndarray, psd: np.ndarray, delta_f: float, f_low: float
) -> float:
    """Return the factor that gives a gwpy spectrum PyCBC's normalisation.

    gwpy's ``fft`` gives amplitudes, which are 2 Δf times PyCBC's values. A series
    made by ``from_pycbc`` has the same unit, so only the noise tells them apart.
    """
    if (start := data.x0.to_value("Hz")) > f_low:
        raise InputError(f"data: they start at {start:g} Hz, above the cutoff")
    if data.unit is not None and data.unit.is_equivalent("s"):
        return float(data.unit.to("s"))
    levels = list(noise_levels(strain, psd, delta_f, f_low).values())
    for factor in 1, 1 / (2 * delta_f):
        if levels and 0.5 < factor**2 * np.median(levels) < 2:
            return factor
    raise InputError(
        "data: the noise does not show how this gwpy spectrum is normalised; give the "
        "time series, or a spectrum whose unit is 1/Hz, with its own PSD"
    )
