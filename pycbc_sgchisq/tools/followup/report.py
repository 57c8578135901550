"""What a follow-up prints, and writes above and below its figure."""

import re

from scipy import stats

from pycbc_sgchisq import __version__
from pycbc_sgchisq.plugin.columns import EVIDENCE, NOT_COMPUTED
from pycbc_sgchisq.tools.followup.candidate import PARAMETERS, Candidate
from pycbc_sgchisq.tools.followup.measurement import Measurement

# Relative, and never less than this much in absolute terms.
_AGREEMENT = 1e-3


def lines(candidate: Candidate, found: Measurement) -> list[str]:
    """Return ``name = number`` lines, named as columns and rankings are."""
    values = {name: getattr(candidate.template.params, name) for name in PARAMETERS}
    values |= {"end_time": found.time}
    for name, value in found.columns.items():
        values[name] = value
        if name.startswith("osg") and name.endswith("_dof"):
            test = name.removesuffix("_dof")
            values[f"{test}_reduced"] = values[test] / value
            values[f"{test}_p_value"] = stats.chi2.sf(values[test], value)
    if glitch := found.glitch:
        values["best_glitch_snr"] = glitch.snr
        values["best_glitch_time"] = found.time + glitch.delay
        # The family is in the names, so that every value is a number.
        family = re.sub(r"\W+", "_", glitch.family)
        values |= {f"best_glitch_{family}_{k}": v for k, v in glitch.parameters.items()}
    values |= found.ranks
    return [f"{name} = {value:{_format(name)}}" for name, value in values.items()]


def _format(name: str) -> str:
    if name.endswith("_time"):
        return ".6f"
    return ".4g" if name.endswith(("_reduced", "_p_value")) else ".6g"


def warnings(candidate: Candidate, found: Measurement) -> list[str]:
    """Return every reason why these numbers are not the search's, or mislead."""
    notes = []
    if found.skipped:
        notes.append(
            f"A search with these options writes 0 here: {found.skipped}. It then "
            "marks nothing down"
        )
    if found.columns[EVIDENCE] == NOT_COMPUTED:
        notes.append("No glitch of the prior lies in the band: there is no evidence")
    compared = ["snr"]
    if candidate.stored.get("osg_chisq_dof"):
        compared += ["osg_chisq", "osg_chisq_dof"]
    if candidate.stored.get(EVIDENCE, NOT_COMPUTED) != NOT_COMPUTED:
        compared.append(EVIDENCE)
    differs = []
    for name in compared:
        value = found.columns[name]
        stored = candidate.stored.get(name, value)
        # ln B passes through 0, and is as exact as the SNR² that it sums.
        floor = 10 if name == EVIDENCE else 1
        if not abs(value - stored) <= _AGREEMENT * max(stored, floor):
            differs.append(name)
            notes.append(
                f"{name} is {value:.6g} here but {stored:.6g} in the trigger file: the "
                "data, the bank or the options are not the search's"
            )
    if differs and EVIDENCE not in candidate.stored and "snr" not in differs:
        notes.append("A job of release 0.1.0 with no cache needs --osg-chisq-own-bases")
    if (duration := candidate.template.chirp_length or 0) > found.lead:
        notes.append(
            f"The template lasts about {duration:.1f} s, but its segment starts only "
            f"{found.lead:.1f} s before the trigger: the filter wraps around"
        )
    return notes


def title(detector: str, candidate: Candidate, found: Measurement) -> str:
    """Return the figure's three lines of title."""
    params, columns = candidate.template.params, found.columns
    chisq, dof = columns["osg_chisq"], columns["osg_chisq_dof"]
    p_value = stats.chi2.sf(chisq, dof)
    chance = f"p = {p_value:.2g}" if p_value > 1e-300 else "p < 1e-300"
    evidence = columns[EVIDENCE]
    odds = "" if evidence == NOT_COMPUTED else f"; glitch evidence {evidence:.1f}"
    return (
        f"{detector} at GPS {found.time:.4f}: {params.mass1:.1f} + {params.mass2:.1f} "
        f"M☉, spins {params.spin1z:.2f} and {params.spin2z:.2f}\n"
        f"SNR {columns['snr']:.1f}; χ² = {chisq:.1f} with {dof:.0f} dof, {chance}"
        f"{odds}\n"
    ) + "; ".join(f"{name} {rank:.2f}" for name, rank in found.ranks.items())


def caption(found: Measurement, warnings: list[str]) -> str:
    """Return the caption for a result page."""
    return (
        "From the top: whitened data with the template and the best-fitting glitch; "
        "the data less the template, and its part in the glitch subspace; a "
        "Q-transform with the template's track; the SNR; the reduced optimal "
        f"sine-Gaussian χ². Settings: {found.settings_name}. "
        f"pycbc-sgchisq {__version__}."
    ) + "".join(f" Warning: {warning}." for warning in warnings)
