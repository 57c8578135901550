"""What is said of a candidate: its numbers, warnings, title and caption."""

import re

import numpy as np
from scipy import stats

from pycbc_sgchisq import __version__
from pycbc_sgchisq.api.candidate.measurement import Measurement
from pycbc_sgchisq.api.candidate.template import PARAMETERS
from pycbc_sgchisq.plugin.columns import (
    BURST_EVIDENCE,
    COLUMNS,
    EVIDENCE,
    MERGER_EVIDENCE,
    NOT_COMPUTED,
    REDUCED,
    WITHOUT_BLIP,
    WITHOUT_BURST,
)
from pycbc_sgchisq.plugin.rankings import RANKINGS

# Relative, and never less than this much in absolute terms.
_AGREEMENT = 1e-3
_EXPLANATIONS = {
    MERGER_EVIDENCE: "a heavy merger",
    EVIDENCE: "a blip",
    BURST_EVIDENCE: "a burst",
}
_SUBTRACTED = {WITHOUT_BLIP: "the blip", WITHOUT_BURST: "the burst"}


def lines(found: Measurement) -> list[str]:
    """Return ``name = number`` lines, named as columns and rankings are."""
    params, reason = found.candidate.template.params, found.reason
    values = {name: params[name] for name in PARAMETERS} | {"end_time": found.time}
    for name, value in found.columns.items():
        values[name] = value
        if name.endswith("_dof") and (test := name[:-4]) in REDUCED.values():
            values[f"{test}_reduced"] = values[test] / value
            values[f"{test}_p_value"] = stats.chi2.sf(values[test], value)
    if glitch := found.blip:
        values["best_glitch_snr"] = glitch.snr
        values["best_glitch_time"] = found.time + glitch.delay
        # The family is in the names, so that every value is a number.
        family = re.sub(r"\W+", "_", glitch.family)
        values |= {f"best_glitch_{family}_{k}": v for k, v in glitch.parameters.items()}
    if burst := found.burst:
        values["best_burst_time"] = found.time + burst.delay
        values["best_burst_duration"] = burst.box.duration
        values["best_burst_low_frequency"] = burst.box.low
        values["best_burst_high_frequency"] = burst.box.high
    if reason.log10_odds is not None:
        values["log10_odds_of_merger"] = reason.log10_odds
    values[RANKINGS[found.ranking].stock] = reason.stock_rank
    values[found.ranking] = reason.rank
    return [f"{name} = {value:{_format(name)}}" for name, value in values.items()]


def _format(name: str) -> str:
    if name.endswith("_time"):
        return ".6f"
    return ".4g" if name.endswith(("_reduced", "_p_value")) else ".6g"


def glitch_in_words(found: Measurement) -> str:
    """Return a sentence on the glitch that the figure shows, if it competes."""
    return f"The glitch that fits best is {found.glitch}." if found.competes else ""


def account(found: Measurement) -> list[str]:
    """Return the reason, and then what it was drawn from, in words."""
    columns, said = found.columns, [found.reason.text, glitch_in_words(found)]
    if evidences := [
        f"{columns[name]:.1f} for {explanation}"
        for name, explanation in _EXPLANATIONS.items()
        if columns[name] > NOT_COMPUTED
    ]:
        said.append(
            f"Against plain noise, the log of the evidence is {_listed(evidences)}. "
            "A merger raises the evidence for glitches too, so only the odds decide."
        )
    if left := [
        f"{columns[name]:.1f} without {glitch}"
        for name, glitch in _SUBTRACTED.items()
        if columns[name]
    ]:
        said.append(f"The template's SNR would be {_listed(left)}.")
    return [text for text in said if text]


def _listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def warnings(found: Measurement) -> list[str]:
    """Return every reason why these numbers are not the search's, or mislead."""
    notes = _differences(found)
    if found.rank_if_tested is not None:
        notes.append(
            "The search leaves this trigger untested, and writes blanks in place of "
            f"our values here. With these values its rank would be "
            f"{found.rank_if_tested:.1f}"
        )
    if found.columns[EVIDENCE] == NOT_COMPUTED:
        notes.append("No glitch of the prior lies in the band: there is no evidence")
    if (duration := found.candidate.template.chirp_length or 0) > found.lead:
        notes.append(
            f"The template lasts about {duration:.1f} s, but its segment starts only "
            f"{found.lead:.1f} s before the trigger: the filter wraps around"
        )
    return notes


def _differences(found: Measurement) -> list[str]:
    """Return a warning for each value that is not the trigger file's."""
    stored, notes = found.candidate.stored, {}
    blanks = {"snr": 0.0} | {name: column.blank for name, column in COLUMNS.items()}
    for name, blank in blanks.items():
        if name not in found.columns or stored.get(name, blank) == blank:
            continue
        # A logarithm passes through 0, and is as exact as the SNR² that it sums.
        scale = max(abs(stored[name]), 10 if blank == NOT_COMPUTED else 1)
        if name in _SUBTRACTED:  # A small difference of two large SNRs.
            scale = max(scale, stored["snr"])
        if not abs(found.columns[name] - stored[name]) <= _AGREEMENT * scale:
            notes[name] = (
                f"{name} is {found.columns[name]:.6g} here but {stored[name]:.6g} in "
                "the trigger file: the data, the bank or the options are not the "
                "search's"
            )
    if notes and EVIDENCE not in stored and "snr" not in notes:
        notes[""] = "A job of release 0.1.0 with no cache needs --osg-chisq-own-bases"
    return list(notes.values())


def title(found: Measurement, detector: str = "") -> str:
    """Return two lines: which trigger it is, and its ranks."""
    params, reason = found.candidate.template.params, found.reason
    text = f"{detector or 'Trigger'} at GPS {found.time:.4f}"
    if np.isfinite(params.mass1):
        text += (
            f": {params.mass1:.1f} + {params.mass2:.1f} M☉, spins {params.spin1z:.2f} "
            f"and {params.spin2z:.2f}"
        )
    return (
        f"{text}\nSNR {found.columns['snr']:.1f}, stock rank {reason.stock_rank:.1f}, "
        f"our rank {reason.rank:.1f} ({found.ranking})"
    )


def caption(found: Measurement, warnings: list[str]) -> str:
    """Return the caption for a result page."""
    return (
        f"{' '.join(account(found))} From the top: whitened data with the template and "
        "the best-fitting glitch; the data less the template, and its part in the "
        "glitch subspace; a Q-transform with the template's track; the SNR; the "
        f"reduced optimal sine-Gaussian χ². Settings: {found.settings_name}. "
        f"pycbc-sgchisq {__version__}."
    ) + "".join(f" Warning: {warning}." for warning in warnings)
