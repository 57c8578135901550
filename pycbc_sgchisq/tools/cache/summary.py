"""A cache, described for people."""

from typing import Any

import numpy as np

from pycbc_sgchisq.bases.cache.format import Header
from pycbc_sgchisq.bases.traits import approximants, parameters
from pycbc_sgchisq.core.glitches.paper_grid import chirp_mass

#: The options that set each template's model and band, kept in the provenance.
BANK_OPTIONS = (
    "approximant",
    "low_frequency_cutoff",
    "enable_bank_start_frequency",
    "max_template_length",
)


def loss_line(losses: np.ndarray) -> str:
    """Return the loss against each template's own basis, in one line."""
    if not len(losses):
        return "Loss of captured glitch power: not measured (anchors are left out)"
    median, high = np.percentile(losses, [50, 99])
    return (
        f"Loss of captured glitch power on {len(losses)} templates: median "
        f"{median:.4f}, 99th percentile {high:.4f}, worst {max(losses):.4f}"
    )


def anchor_dof(header: Header) -> np.ndarray:
    """Return the dof of each anchor, and so of the templates that it serves."""
    return header.index["rows"] * header.settings.phases


def describe(header: Header) -> str:
    """Return a cache's settings and coverage."""
    made, index = header.provenance, header.index
    mass1, mass2, *spins = parameters(index).T
    ranges: dict[str, Any] = {
        "Total mass": mass1 + mass2,
        "Chirp mass": chirp_mass(mass1, mass2),
        "Spins": np.concatenate(spins),
        "Degrees of freedom": anchor_dof(header),
    }
    lines = [
        f"Basis cache, format {header.version}, by pycbc-sgchisq {made['version']}",
        f"Arguments: {made['arguments']}",
        f"Checksum: {header.checksum}",
        f"Anchors: {len(index)} at spacing {header.spacing:g}, for "
        f"{made['templates']} templates with {header.region}",
        f"Templates given an anchor by their measured loss: {len(header.measured)}",
        f"Approximants: {', '.join(np.unique(approximants(index)))}",
        *(f"{name}: {min(v):.4g} to {max(v):.4g}" for name, v in ranges.items()),
        loss_line(np.array(made["losses"])),
        *(f"Warning: {warning}" for warning in made.get("warnings", [])),
        f"Settings, from {header.settings.name}:",
        header.settings.to_ini(brief=True),
    ]
    return "\n".join(lines).rstrip()
