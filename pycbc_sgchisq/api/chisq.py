"""The χ² and the glitch evidence, in the manner of ``pycbc.vetoes.power_chisq``."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from pycbc.types import TimeSeries

from pycbc_sgchisq.api.arguments import FilterInputs
from pycbc_sgchisq.api.numbers import naming
from pycbc_sgchisq.core.evidence.scan import GlitchScan, evidence_window
from pycbc_sgchisq.core.fast.fourier_sums import sums_at
from pycbc_sgchisq.core.glitches.settings import Settings, load_family_file, load_preset
from pycbc_sgchisq.core.subspace.design import design_basis
from pycbc_sgchisq.core.subspace.projection import Projector
from pycbc_sgchisq.core.subspace.self_check import describe_blindness
from pycbc_sgchisq.core.subspace.series import chisq_series
from pycbc_sgchisq.errors import InputError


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
        A FrequencySeries or TimeSeries of PyCBC or gwpy, or a spectrum from 0 Hz as a
        list or an array. The data are not whitened. The template may have any scale,
        and as a series any length.
    psd
        The one-sided PSD. A series is interpolated to the data's frequencies, and an
        array must be on them. Frequencies where it is 0, inf or absent do not count.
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
        The data's frequency step in Hz, if no input is a series.

    Returns
    -------
    chisq : numpy.ndarray or pycbc.types.TimeSeries
        An array of the shape of `times`, or a time series if there are none.
    dof : int

    Raises
    ------
    ValueError
        If the inputs do not fit together, as when `psd` is an ASD, or a setting is
        out of range.

    Warns
    -----
    RuntimeWarning
        If the basis catches little of the glitches that it is made for, or the PSD
        fits the data's noise badly.
    """
    settings = _settings(
        preset,
        family_file,
        f0_range=f0_range,
        q_range=q_range,
        svd_fraction=svd_fraction,
        max_dof=max_dof,
    )
    rate = settings.glitches.rate
    inputs = FilterInputs(
        template, data, psd, low_frequency_cutoff, rate, masses, delta_f
    )
    waveform, segment, noise = inputs.template, inputs.segment, inputs.segment.noise
    indices = None if times is None else inputs.indices(times)

    basis = design_basis(settings, waveform, noise)
    if not basis.dof:
        raise InputError("no glitch lies in the band and within the template's reach")
    if found := describe_blindness(basis, settings, waveform, noise):
        message = f"this template's basis {found}, so the χ² may miss glitches"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    projector = Projector(basis, waveform, noise.size)
    if indices is None:
        chisq, dof = chisq_series(projector, segment)
        return TimeSeries(chisq, delta_t=inputs.delta_t, epoch=inputs.epoch), dof

    correlation = waveform.spectrum.conj() * segment.overwhitened
    sums = sums_at(correlation, 0, noise.samples, indices.ravel())
    chisq, dof = projector.chisq(segment, indices.ravel(), sums)
    return chisq.reshape(indices.shape), dof


def osg_glitch_evidence(
    template: Any,
    data: Any,
    psd: Any,
    low_frequency_cutoff: float,
    *,
    times: Any,
    preset: str | None = None,
    family_file: str | Path | None = None,
    f0_range: tuple[float, float] | None = None,
    q_range: tuple[float, float] | None = None,
    delta_f: float | None = None,
) -> np.ndarray:
    """Return ln B, the evidence for a glitch, for triggers at `times`.

    B is in seconds: for glitches at a rate R, the odds of a glitch against Gaussian
    noise are R B. The template sets only the span of time that is searched. The
    arguments and errors are those of `osg_chisq`.
    """
    settings = _settings(preset, family_file, f0_range=f0_range, q_range=q_range)
    rate = settings.glitches.rate
    inputs = FilterInputs(
        template, data, psd, low_frequency_cutoff, rate, None, delta_f
    )
    indices = inputs.indices(times)
    window = evidence_window(inputs.template, inputs.segment.noise)
    # The data are periodic, and a shifted template may lie beyond either end.
    samples = inputs.segment.noise.samples
    first, last = np.divide(window, inputs.delta_t)
    periods = (indices + last <= 0).astype(int) - (indices + first >= samples)
    triggers = np.ravel(indices + periods * samples)
    values = GlitchScan(settings, inputs.segment).log_evidence(triggers, window)
    if not np.isfinite(values).all():
        raise InputError("no glitch of the prior lies in the band")
    return values.reshape(indices.shape)


def _settings(preset: Any, family_file: Any, **overrides: Any) -> Settings:
    if family_file is None:
        settings = load_preset("search" if preset is None else str(preset))
    elif preset is None:
        with naming("family_file"):
            settings = load_family_file(Path(family_file))
    else:
        raise InputError("give preset or family_file, not both")
    texts = {}
    for name, value in overrides.items():
        if value is not None:
            with naming(name):
                texts[name.replace("_", "-")] = " ".join(map(str, np.ravel(value)))
    try:
        return settings.overridden(texts)
    except InputError as error:
        # Some limits hold for two arguments together, and then the error names neither.
        keys = [key for key in texts if f" {key}:" in str(error)] or list(texts)
        with naming(" with ".join(keys).replace("-", "_")):
            raise
