"""The Python interface, in the manner of ``pycbc.vetoes.power_chisq``."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from pycbc.types import TimeSeries

from pycbc_sgchisq.core.subspace.design import design_basis
from pycbc_sgchisq.core.subspace.fourier_sums import sums_at
from pycbc_sgchisq.core.subspace.lags import searched_times
from pycbc_sgchisq.core.subspace.noise import Noise
from pycbc_sgchisq.core.subspace.projection import Projector
from pycbc_sgchisq.core.subspace.segment import Segment
from pycbc_sgchisq.core.subspace.series import chisq_series
from pycbc_sgchisq.core.subspace.template import Template
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.plugin import basis_flags

# A neutron-star template has 99% of its SNR² about this many seconds before t = 0.
_LATEST_END = 1.0


def osg_chisq(
    template: Any,
    data: Any,
    psd: Any,
    low_frequency_cutoff: float,
    *,
    times: Any = None,
    preset: str | None = None,
    family_file: str | Path | None = None,
    f0_range: tuple[float, float] | None = None,
    q_range: tuple[float, float] | None = None,
    svd_fraction: float | None = None,
    max_dof: int | None = None,
    masses: tuple[float, float] | None = None,
    delta_f: float | None = None,
) -> tuple[Any, int]:
    """Return the optimal sine-Gaussian χ², not reduced, and its degrees of freedom.

    Times are those of ``pycbc.filter.matched_filter(template, data, ...)``. Like
    it, this treats the data as periodic, so values near the ends are corrupt.

    Parameters
    ----------
    template, data
        A PyCBC FrequencySeries or TimeSeries, or a spectrum from 0 Hz as a list or
        an array. The data are not whitened. The template may have any scale.
    psd
        The one-sided PSD on the same frequencies. Bins of 0 or inf do not count.
    low_frequency_cutoff
        In Hz.
    times
        One time or several, in seconds on the data's clock (GPS, as a rule). Each
        is rounded to a sample. By default, every sample.
    preset, family_file, f0_range, q_range, svd_fraction, max_dof
        As the ``--osg-chisq-*`` flags of these names.
    masses
        The template's two masses in M☉, which preset ``paper`` needs. By default
        they come from ``template.params``, as in a template from a FilterBank.
    delta_f
        The frequency step in Hz, if no input is a PyCBC series.

    Returns
    -------
    chisq : numpy.ndarray or pycbc.types.TimeSeries
        An array of the shape of `times`, or a time series if there are none.
    dof : int

    Raises
    ------
    ValueError
        If the inputs do not fit together, or a setting is out of range.
    """
    settings = basis_flags.settings_from_cli(
        argparse.Namespace(
            osg_chisq_preset=preset,
            osg_chisq_family_file=family_file,
            osg_chisq_f0_range=_listed(f0_range),
            osg_chisq_q_range=_listed(q_range),
            osg_chisq_svd_fraction=svd_fraction,
            osg_chisq_max_dof=max_dof,
        )
    )
    if not 0 < low_frequency_cutoff < np.inf:
        raise InputError(
            f"low_frequency_cutoff is {low_frequency_cutoff}; expected > 0"
        )
    if masses is None and hasattr(template, "params"):
        masses = float(template.params.mass1), float(template.params.mass2)
    if masses is not None and not (
        np.shape(masses) == (2,) and all(0 < mass < np.inf for mass in masses)
    ):
        raise InputError(f"masses is {masses}; expected two positive numbers")
    template, data = (_as_spectrum(series) for series in (template, data))
    delta_f = _common_step(delta_f, template=template, data=data, psd=psd)
    strain = np.array(_array(data), dtype=complex)
    density = _on_bins(np.real(_array(psd)).astype(float), len(strain))
    if not (density[max(int(low_frequency_cutoff / delta_f), 1) : -1] >= 0).all():
        raise InputError("the PSD is negative or NaN in the band")
    noise = Noise(density, delta_f, low_frequency_cutoff, settings.glitches.rate)

    counted = noise.weights[: len(strain)] > 0
    shape = np.where(
        counted, _on_bins(_array(template).astype(complex), len(strain)), 0
    )
    overwhitened = np.divide(strain, density, where=counted, out=np.zeros_like(strain))
    if not (np.isfinite(shape).all() and np.isfinite(overwhitened).all()):
        raise InputError("the template or the data hold NaN or infinity in the band")
    if not shape.any():
        raise InputError("the template is 0 throughout the band")
    shape /= abs(shape).max()
    waveform = Template(shape.astype(np.complex64), delta_f, masses)
    if settings.lag != "measured":
        _require_merger_at_zero(waveform, noise)

    basis = design_basis(settings, waveform, noise)
    if not basis.dof:
        raise InputError("no glitch lies in the band and within the template's reach")
    projector = Projector(basis, waveform, noise.size)
    segment = Segment(overwhitened, noise)
    epoch, delta_t = getattr(data, "epoch", None) or 0, noise.duration / noise.samples
    if times is None:
        chisq, dof = chisq_series(projector, segment)
        return TimeSeries(chisq, delta_t=delta_t, epoch=epoch), dof

    indices = _sample_indices(times, float(epoch), delta_t, noise.samples)
    sums = sums_at(shape.conj() * overwhitened, 0, noise.samples, indices.ravel())
    chisq, dof = projector.chisq(segment, indices.ravel(), sums)
    return chisq.reshape(indices.shape), dof


def _listed(limits: Any) -> Any:
    return None if limits is None else np.ravel(limits).tolist()


def _as_spectrum(series: Any) -> Any:
    if isinstance(series, TimeSeries):
        return series.astype(np.float64).to_frequencyseries()
    return series


def _array(series: Any) -> np.ndarray:
    array = np.asarray(series.numpy() if hasattr(series, "numpy") else series)
    if array.ndim != 1 or len(array) < 2:
        raise InputError(
            f"expected a one-dimensional series, found shape {array.shape}"
        )
    return array


def _on_bins(array: np.ndarray, count: int) -> np.ndarray:
    return np.pad(array[:count], (0, max(count - len(array), 0)))


def _common_step(delta_f: float | None, **series: Any) -> float:
    steps = {k: float(s.delta_f) for k, s in series.items() if hasattr(s, "delta_f")}
    if delta_f is not None:
        steps["delta_f"] = delta_f
    if not steps:
        raise InputError("give delta_f, since no input is a PyCBC series")
    step = next(iter(steps.values()))
    if not step > 0 or not np.allclose(list(steps.values()), step, rtol=1e-9, atol=0):
        raise InputError(f"expected one positive frequency step, found {steps}")
    return step


def _require_merger_at_zero(template: Template, noise: Noise) -> None:
    _, end = searched_times(template, noise)
    if abs(end) > _LATEST_END:
        raise InputError(
            f"the Newtonian lag needs a template that merges at t = 0, not {end:.1f} s"
        )


def _sample_indices(times: Any, epoch: float, delta_t: float, count: int) -> np.ndarray:
    seconds = np.asarray(
        times.numpy() if hasattr(times, "numpy") else times, dtype=float
    )
    indices = np.rint((seconds - epoch) / delta_t)
    outside = ~((indices >= 0) & (indices < count))
    if outside.any():
        raise InputError(
            f"time {seconds[outside].flat[0]} is outside the data, "
            f"{epoch} to {epoch + count * delta_t}"
        )
    return np.asarray(indices, dtype=np.int64)
