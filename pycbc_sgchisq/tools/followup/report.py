"""What a follow-up prints, and writes above and below its figure."""

from scipy import stats

from pycbc_sgchisq import __version__
from pycbc_sgchisq.tools.followup.candidate import PARAMETERS, Candidate
from pycbc_sgchisq.tools.followup.measurement import Measurement

# Relative, and never less than this much in absolute terms.
_AGREEMENT = 1e-3


def lines(candidate: Candidate, found: Measurement) -> list[str]:
    """Return ``name = value`` lines, named as the trigger file's columns are."""
    values = {
        name: f"{getattr(candidate.template.params, name):.6g}" for name in PARAMETERS
    }
    values |= {"end_time": f"{found.time:.6f}", "snr": f"{found.snr:.6g}"}
    pairs = found.values.reshape(-1, 2)
    for name, (chisq, dof) in zip(
        ("osg_chisq", "osg_joint_chisq"), pairs, strict=False
    ):
        values |= {
            name: f"{chisq:.6g}",
            f"{name}_dof": f"{dof:.0f}",
            f"{name}_reduced": f"{chisq / dof:.4g}",
            f"{name}_p_value": f"{stats.chi2.sf(chisq, dof):.4g}",
        }
    return [f"{name} = {value}" for name, value in values.items()]


def warnings(candidate: Candidate, found: Measurement) -> list[str]:
    """Return every reason why the search's columns are not these numbers."""
    notes = []
    if found.skipped:
        notes.append(f"A search with these options writes 0 here: {found.skipped}")
    ours = {"snr": found.snr}
    if candidate.stored.get("osg_chisq_dof"):
        ours |= {"osg_chisq": found.values[0], "osg_chisq_dof": found.values[1]}
    for name, value in ours.items():
        stored = candidate.stored.get(name, value)
        if not abs(value - stored) <= _AGREEMENT * max(stored, 1):
            notes.append(
                f"{name} is {value:.6g} here but {stored:.6g} in the trigger file: the "
                "data, the bank or the options are not the search's"
            )
    return notes


def title(detector: str, candidate: Candidate, found: Measurement) -> str:
    """Return the figure's two lines of title."""
    params, (chisq, dof) = candidate.template.params, found.values[:2]
    p_value = stats.chi2.sf(chisq, dof)
    chance = f"p = {p_value:.2g}" if p_value > 1e-300 else "p < 1e-300"
    return (
        f"{detector} at GPS {found.time:.4f}: {params.mass1:.1f} + {params.mass2:.1f} "
        f"M☉, spins {params.spin1z:.2f} and {params.spin2z:.2f}\n"
        f"SNR {found.snr:.1f}, χ² = {chisq:.1f} with {dof:.0f} dof, {chance}"
    )


def caption(found: Measurement) -> str:
    """Return the caption for a result page."""
    return (
        "From the top: whitened data with the best-fit template and the part in the "
        "glitch subspace; a Q-transform with the template's track; the SNR; the "
        f"reduced optimal sine-Gaussian χ². Settings: {found.settings_name}. "
        f"pycbc-sgchisq {__version__}."
    )
