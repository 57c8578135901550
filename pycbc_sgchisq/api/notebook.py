"""`explain`: one candidate's rank and the reason for it, in one call."""

import argparse
import io
import textwrap
import warnings
from collections.abc import Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from pycbc.types import TimeSeries

from pycbc_sgchisq.api.candidate import report
from pycbc_sgchisq.api.candidate.measurement import Examiner, Measurement
from pycbc_sgchisq.api.candidate.peak import loudest_peak
from pycbc_sgchisq.api.candidate.ranks import needs_joint_chisq, our_ranking
from pycbc_sgchisq.api.candidate.template import Candidate
from pycbc_sgchisq.api.conditioning import CORRUPT_ENDS, Conditioned
from pycbc_sgchisq.api.numbers import naming, number, positive
from pycbc_sgchisq.api.series import as_pycbc, is_gwpy
from pycbc_sgchisq.api.templates import template_and_bank
from pycbc_sgchisq.bases.flags import settings_from_cli
from pycbc_sgchisq.errors import InputError, require_within
from pycbc_sgchisq.plugin import job_flags
from pycbc_sgchisq.plugin.ranking_names import KEYWORD_PREFIX
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.plugin.statistic_keywords import obeyed_keywords


class Explanation:
    """One trigger, as `explain` returns it. Print it for a summary.

    Attributes
    ----------
    time : float
        The time of the SNR's peak, on the strain's clock.
    columns : dict
        The trigger's values, named as in a trigger file.
    stock_rank : float
        The rank by the PyCBC ranking that ours starts from.
    rank : float
        The rank by our ranking. It is never above `stock_rank`.
    ranking : str
        The name of our ranking.
    reason : str
        Why the trigger has that rank, in a sentence or two.
    log10_odds : float or None
        log₁₀ of the odds of a merger against a glitch, if the ranking gives odds.
    rival : str
        The glitch that competes, with a blip's shape or a burst's band, or "none".
    glitch : time series
        That glitch, of the strain's type, times and scale, so that ``strain - glitch``
        removes it. If none competes, it is the blip that fits best, however faint.
    warnings : list of str
        Any reasons to doubt these numbers.
    """

    def __init__(self, found: Measurement, glitch: Any, notes: list[str]) -> None:
        self._found, reason = found, found.reason
        self.time, self.columns, self.ranking = found.time, found.columns, found.ranking
        self.stock_rank, self.rank = reason.stock_rank, reason.rank
        self.reason, self.log10_odds = reason.text, reason.log10_odds
        self.rival = str(found.glitch) if found.competes else "none"
        self.glitch, self.warnings = glitch, notes

    @cached_property
    def figure(self) -> Any:
        """The figure of ``pycbc_sgchisq_followup``, as a matplotlib Figure."""
        from pycbc_sgchisq.api.candidate.figure import draw

        return draw(self._found, report.title(self._found), self.warnings)

    def __repr__(self) -> str:
        notes = [f"Warning: {note}." for note in self.warnings]
        said = map(
            partial(textwrap.fill, width=88), report.account(self._found) + notes
        )
        return "\n".join([report.title(self._found), *said])

    def _repr_png_(self) -> bytes:
        """Let a notebook show the figure."""
        self.figure.savefig(image := io.BytesIO(), format="png")
        return image.getvalue()


def explain(
    strain: Any,
    template: Any,
    time: Any,
    psd: Any = None,
    cache: str | Path | None = None,
    *,
    low_frequency_cutoff: float = 20,
    window: float = 0.1,
    ranking: str = "newsnr_sgveto",
    statistic_keywords: Mapping[str, float] | None = None,
    chisq_bins: int | str = 16,
    sgchisq_snr_threshold: float | None = None,
    sgchisq_locations: str | None = None,
    psd_var_val: float | None = None,
    preset: str | None = None,
    family_file: str | Path | None = None,
) -> Explanation:
    """Return a trigger's columns, its stock rank and ours, and the reason for ours.

    The numbers come from the code that runs in ``pycbc_inspiral``. Given a job's
    segment, PSD and options, they are the job's.

    Parameters
    ----------
    strain : time series
        PyCBC's or gwpy's, from one detector. It may be raw or conditioned, but not
        whitened. Up to 512 s about `time` are used, as far as they have no gap.
    template : tuple, dict or series
        ``(mass1, mass2)`` or ``(mass1, mass2, spin1z, spin2z)``, with masses in M☉ in
        the detector's frame. Or a dict of PyCBC's waveform parameters, or a row of a
        bank; the approximant is IMRPhenomD unless it is named. Or the waveform itself,
        in time or in frequency, of any length.
    time : float
        The merger's time, to within `window`, on the strain's clock (GPS, as a rule).
    psd : frequency series, optional
        The one-sided PSD, on any frequencies. By default it is estimated from the
        strain, which must then last 18 s.
    cache : path, optional
        An output of ``pycbc_sgchisq_cache``, as for ``--osg-chisq-cache``.
    low_frequency_cutoff : float
        In Hz.
    window : float
        The trigger is the highest SNR within this many seconds of `time`.
    ranking : str
        One of our rankings. A stock name stands for the form of it that we recommend.
    statistic_keywords : dict, optional
        The ranking's keywords, such as ``{"osg_glitch_rate": 0.01}``.
    chisq_bins, sgchisq_snr_threshold, sgchisq_locations
        As the flags of ``pycbc_inspiral``. They set the stock χ² tests, and so the
        stock rank. Without the last two, PyCBC's ``sg_chisq`` is off.
    psd_var_val : float, optional
        The trigger's value of that column, for a ranking that reads it.
    preset, family_file
        As ``--osg-chisq-preset`` and ``--osg-chisq-family-file``.

    Returns
    -------
    Explanation

    Raises
    ------
    ValueError
        If the inputs do not fit together, or a setting is out of range.

    Warns
    -----
    RuntimeWarning
        For each of the result's `warnings`.
    """
    series = as_pycbc(strain, "strain")
    if not isinstance(series, TimeSeries):
        kind = type(strain).__name__
        raise InputError(f"strain: expected a PyCBC or gwpy TimeSeries, found {kind}")
    time, window = number(time, "time", "s"), number(window, "window", "s")
    require_within("window", window, 0, 10)
    f_low = positive(low_frequency_cutoff, "low_frequency_cutoff", "Hz")
    ranking = our_ranking(str(ranking), "ranking")
    keywords = _keywords(statistic_keywords, ranking)
    known = _variation(ranking, psd_var_val)

    data = Conditioned(series, psd, time, f_low)
    segment, samples = data.segment, 2 * (len(data.segment) - 1)
    segment.seg_slice = slice(0, samples)
    segment.analyze = slice(
        CORRUPT_ENDS * data.rate, samples - CORRUPT_ENDS * data.rate + 1
    )
    opt = _job_options(
        sample_rate=data.rate,
        segment_length=samples // data.rate,
        low_frequency_cutoff=f_low,
        chisq_bins=str(chisq_bins),
        osg_chisq_joint=needs_joint_chisq(ranking),
        osg_chisq_cache=cache,
        osg_chisq_preset=preset,
        osg_chisq_family_file=family_file,
        **_sgchisq_options(sgchisq_snr_threshold, sgchisq_locations),
    )
    candidate = Candidate(*template_and_bank(template, opt), time, window)
    if np.isnan(candidate.template.params.mass1):
        _refuse_what_needs_masses(opt)
    examiner = Examiner(opt, candidate, ranking, keywords)
    peak = loudest_peak(candidate, [segment], data.start_time, f_low)
    found = examiner.measure([segment], peak, known)

    notes = data.warnings + report.warnings(found)
    for note in notes:
        warnings.warn(note, RuntimeWarning, stacklevel=2)
    glitch = np.zeros(len(series))
    if found.glitch:
        glitch[data.first :][:samples] = np.roll(found.glitch.strain(), peak.index)
    return Explanation(found, _like(strain, glitch / data.scale), notes)


def _job_options(**given: Any) -> argparse.Namespace:
    parser = argparse.ArgumentParser()
    job_flags.insert_option_group(parser)
    defaults = vars(parser.parse_args([]))
    return argparse.Namespace(**defaults | given, chisq_snr_threshold=None)


def _keywords(given: Any, ranking: str) -> dict[str, float]:
    with naming("statistic_keywords"):
        pairs = dict({} if given is None else given).items()
        names = {str(name).removeprefix(KEYWORD_PREFIX): x for name, x in pairs}
        words = [f"{KEYWORD_PREFIX}{name}:{x}" for name, x in names.items()]
        return obeyed_keywords(words, ranking)


def _variation(ranking: str, value: Any) -> dict[str, float]:
    needed = "psd_var_val" in RANKINGS[ranking].columns
    if needed == (value is None):
        raise InputError(f"{ranking} {'needs' if needed else 'takes no'} psd_var_val")
    return {"psd_var_val": positive(value, "psd_var_val")} if needed else {}


def _sgchisq_options(threshold: Any, locations: Any) -> dict[str, Any]:
    if (threshold is None) != (locations is None):
        raise InputError("give sgchisq_snr_threshold and sgchisq_locations together")
    if threshold is not None:
        threshold = number(threshold, "sgchisq_snr_threshold")
        locations = " ".join(map(str, np.ravel(locations))).split()
    return {"sgchisq_snr_threshold": threshold, "sgchisq_locations": locations}


def _refuse_what_needs_masses(opt: argparse.Namespace) -> None:
    needing = {
        "a cache": opt.osg_chisq_cache is not None,
        "sgchisq_locations": opt.sgchisq_locations is not None,
        "this chisq_bins": "params" in opt.chisq_bins,
        "this preset or family_file": settings_from_cli(opt).needs_masses,
    }
    for name in filter(needing.get, needing):
        raise InputError(f"{name} needs the template's masses: give its parameters")


def _like(strain: Any, values: np.ndarray) -> Any:
    """Return a series that can be subtracted from `strain`."""
    series = strain.copy() if strain.dtype.kind == "f" else strain.astype(float)
    (series.value if is_gwpy(series) else series.numpy())[:] = values
    return series
