"""Series and arrays from a user's script, checked and made ready for the core."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pycbc.types import TimeSeries

from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.core.subspace.segment import Segment
from pycbc_sgchisq.core.subspace.template import Template
from pycbc_sgchisq.errors import InputError


@contextmanager
def naming(argument: str) -> Iterator[None]:
    """Turn what a wrong type or value raises into an InputError that names it."""
    try:
        yield
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{argument}: {error}") from None


class FilterInputs:
    """The arguments of a matched filter, for short vectors at `rate`."""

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
        f_low = _positive(low_frequency_cutoff, "low_frequency_cutoff")
        masses = _masses(masses, template)
        template, data = (_as_spectrum(series) for series in (template, data))
        delta_f = _common_step(delta_f, template=template, data=data, psd=psd)
        strain = _array(data, "data")
        density = _on_bins(_array(psd, "psd").real, len(strain))
        if f_low >= (nyquist := (len(strain) - 1) * delta_f):
            raise InputError(
                f"low_frequency_cutoff: the data end at {nyquist:g} Hz, and hold "
                f"nothing above {f_low:g} Hz"
            )
        if not (density[max(int(f_low / delta_f), 1) : -1] >= 0).all():
            raise InputError("the PSD is negative or NaN in the band")
        noise = NoiseWeights(density, delta_f, f_low, rate)

        counted = noise.weights[: len(strain)] > 0
        shape = np.where(
            counted, _on_bins(_array(template, "template"), len(strain)), 0
        )
        overwhitened = np.divide(
            strain, density, where=counted, out=np.zeros_like(strain)
        )
        if not (np.isfinite(shape).all() and np.isfinite(overwhitened).all()):
            raise InputError(
                "the template or the data hold NaN or infinity in the band"
            )
        if not shape.any():
            raise InputError("the template is 0 throughout the band")
        shape /= abs(shape).max()
        self.template = Template(shape.astype(np.complex64), delta_f, masses)
        self.segment = Segment(overwhitened, noise)
        self.epoch = getattr(data, "epoch", None) or 0
        self.delta_t = noise.duration / noise.samples

    def indices(self, times: Any) -> np.ndarray:
        """Return the sample nearest to each time."""
        seconds = _reals(times, "times")
        epoch, count = float(self.epoch), self.segment.noise.samples
        indices = np.rint((seconds - epoch) / self.delta_t)
        outside = ~((indices >= 0) & (indices < count))
        if outside.any():
            raise InputError(
                f"time {seconds[outside].flat[0]} is outside the data, "
                f"{epoch} to {epoch + count * self.delta_t}"
            )
        return np.asarray(indices, dtype=np.int64)


def _positive(value: Any, name: str) -> float:
    number = _reals(value, name)
    if not (number.size == 1 and 0 < number.item() < np.inf):
        raise InputError(f"{name} is {value}; expected a number > 0")
    return number.item()


def _reals(value: Any, name: str) -> np.ndarray:
    with naming(name):
        array = np.asarray(_plain(value))
        # NumPy would drop an imaginary part, and read True as 1 and None as NaN.
        if array.dtype.kind in "bc" or value is None:
            raise TypeError(f"expected real numbers, found {value!r:.80}")
        return array.astype(float)


def _masses(given: Any, template: Any) -> tuple[float, float] | None:
    params: Any = getattr(template, "params", None)
    if given is None and hasattr(params, "mass1"):
        given = params.mass1, params.mass2
    if given is None:
        return None
    masses = _reals(given, "masses")
    if masses.shape != (2,) or not ((masses > 0) & (masses < np.inf)).all():
        raise InputError(f"masses is {given}; expected two positive numbers")
    return float(masses[0]), float(masses[1])


def _as_spectrum(series: Any) -> Any:
    if isinstance(series, TimeSeries):
        return series.astype(np.float64).to_frequencyseries()
    return series


def _plain(series: Any) -> Any:
    return series.numpy() if hasattr(series, "numpy") else series


def _array(series: Any, name: str) -> np.ndarray:
    with naming(name):
        array = np.array(_plain(series), dtype=complex)
    if array.ndim != 1 or len(array) < 2:
        raise InputError(
            f"{name}: expected a one-dimensional series, found shape {array.shape}"
        )
    return array


def _on_bins(array: np.ndarray, count: int) -> np.ndarray:
    return np.pad(array[:count], (0, max(count - len(array), 0)))


def _common_step(delta_f: Any, **series: Any) -> float:
    steps = {k: float(s.delta_f) for k, s in series.items() if hasattr(s, "delta_f")}
    if delta_f is not None:
        steps["delta_f"] = _positive(delta_f, "delta_f")
    if not steps:
        raise InputError("give delta_f, since no input is a PyCBC series")
    step = next(iter(steps.values()))
    same = np.allclose(list(steps.values()), step, rtol=1e-9, atol=0)
    if not (0 < step < np.inf and same):
        raise InputError(f"expected one positive frequency step, found {steps}")
    return step
