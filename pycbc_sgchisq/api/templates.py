"""A user's template, as parameters or as a series, in the form that a job has it."""

import argparse
from collections.abc import Mapping
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from pycbc.filter import sigmasq
from pycbc.io import WaveformArray
from pycbc.types import FrequencySeries, TimeSeries
from pycbc.waveform.waveform import default_args

from pycbc_sgchisq.api.candidate.template import PARAMETERS, bank_of_one
from pycbc_sgchisq.api.numbers import number
from pycbc_sgchisq.api.series import is_gwpy, template_on_bins
from pycbc_sgchisq.errors import InputError, require_within
from pycbc_sgchisq.io.banks import generate_template

# The strain sets the grid, and a template has no scale.
_NOT_THE_TEMPLATES = {"delta_f", "delta_t", "distance"}
_SHAPING = default_args.keys() - _NOT_THE_TEMPLATES | {"mass1", "mass2", "approximant"}


def template_and_bank(given: Any, opt: argparse.Namespace) -> tuple[Any, Any]:
    """Return the template on the job's frequencies, and a bank that holds it alone."""
    if isinstance(given, TimeSeries | FrequencySeries) or is_gwpy(given):
        return _from_series(given, opt)
    bank = _bank_of(given, opt)
    return generate_template(bank, 0), bank


def _bank_of(given: Any, opt: argparse.Namespace) -> Any:
    row = _parameters(given)
    if unknown := row.keys() - _SHAPING - _NOT_THE_TEMPLATES:
        raise InputError(f"template: no waveform has the parameter {unknown.pop()}")
    if not {"mass1", "mass2"} <= row.keys():
        raise InputError("template: mass1 and mass2 are required")
    model = row.pop("approximant", None)
    opt.approximant = model and [model.decode() if type(model) is bytes else str(model)]
    numbers = {
        name: number(value, name, "solMass" if name.startswith("mass") else "")
        for name, value in row.items()
        if name in _SHAPING
    }
    for name, limits in PARAMETERS.items():
        require_within(name, numbers.get(name, 0), *limits)
    if not numbers.get("f_lower"):  # A bank's 0 stands for none.
        numbers.pop("f_lower", None)
    return bank_of_one(opt, numbers)


def _parameters(given: Any) -> dict[str, Any]:
    if isinstance(given, Mapping):
        return dict(given)
    if isinstance(given, np.void):  # A row of a bank's table.
        return {
            name: given[name] for name in given.dtype.names or () if name in _SHAPING
        }
    if isinstance(given, tuple | list | np.ndarray) and np.size(given) in (2, 4):
        return dict(zip(PARAMETERS, given, strict=False))
    raise InputError(
        "template: expected (mass1, mass2), (mass1, mass2, spin1z, spin2z), a dict of "
        f"parameters, a row of a bank, or a PyCBC or gwpy series; found {given!r:.60}"
    )


def _from_series(series: Any, opt: argparse.Namespace) -> tuple[Any, Any]:
    if hasattr(series, "params"):  # It is a FilterBank's.
        bank = _bank_of(series.params, opt)
    else:
        unknown = {name: np.array([np.nan]) for name in PARAMETERS}
        table = WaveformArray.from_kwargs(**unknown, template_hash=np.array([0]))
        bank = SimpleNamespace(table=table)
        opt.osg_chisq_region, opt.osg_chisq_own_bases = "else", True

    step, f_low = 1 / opt.segment_length, opt.low_frequency_cutoff
    count = opt.segment_length * opt.sample_rate // 2 + 1
    spectrum = template_on_bins(series, step, count, merger_at_zero=True)
    spectrum[: int(f_low / step)] = 0
    if not spectrum.any():
        raise InputError("the template is 0 throughout the band")
    template = FrequencySeries((spectrum / abs(spectrum).max()).astype("c8"), step)
    # What a FilterBank attaches, and PyCBC's tests read.
    template.params, template.approximant = bank.table[0], None
    template.f_lower = max(getattr(series, "f_lower", 0), f_low)
    template.chirp_length = getattr(series, "chirp_length", None)
    template.sigmasq = partial(sigmasq, template, low_frequency_cutoff=f_low)
    return template, bank
