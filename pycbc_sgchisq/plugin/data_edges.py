"""Options that leave a sharp edge in the data, which we would take for a glitch.

Whitened, an edge in recorded strain has an SNR of 100 or more. Its own triggers are
rightly marked down, but so is a merger whose template is still in the band there.
"""

import argparse
import math
import warnings

import numpy as np

# In seconds. PyCBC's default is 0.25.
_SHORTEST_GATE_TAPER = 0.1


def describe_edges(opt: argparse.Namespace) -> list[str]:
    """Return a note for each such option of pycbc_inspiral or pycbc_live."""
    given = vars(opt)
    causes = {}
    if given.get("allow_zero_padding") and not given.get("taper_data"):
        causes["--allow-zero-padding without --taper-data"] = "add --taper-data 1"
    tapers = {}
    if given.get("autogating_threshold") is not None:
        tapers["--autogating-taper"] = opt.autogating_taper
    if given.get("gating_file"):
        tapers["a taper in --gating-file"] = _shortest_taper(opt.gating_file)
    method = given.get("gating_method", "taper")
    if tapers and method == "hard":
        causes["--gating-method hard"] = "use taper or paint"
    for source, taper in tapers.items():
        if method == "taper" and taper < _SHORTEST_GATE_TAPER:
            causes[f"{source} of {taper:g} s"] = "use 0.25 s or more"
    # The whitening filter spreads a segment's ends by half of its length.
    spread = (given.get("psd_inverse_length") or 0) / 2
    start, end = (given.get(f"segment_{side}_pad") for side in ("start", "end"))
    if start is not None and start <= spread:
        causes[f"--segment-start-pad {start}"] = (
            f"make it {spread:g} s longer than the longest template"
        )
    if end is not None and (end < spread or not end):
        causes[f"--segment-end-pad {end}"] = f"make it {max(spread, 1):g} s or more"
    return [
        f"{cause} leaves a sharp edge in the data. --osg-chisq takes it for a loud "
        f"glitch, and a merger close to it loses rank: {remedy}"
        for cause, remedy in causes.items()
    ]


def _shortest_taper(path: str) -> float:
    try:
        with warnings.catch_warnings(action="ignore"):  # A file may list no gates.
            return float(np.loadtxt(path, ndmin=2)[:, 2].min())
    except (OSError, ValueError, IndexError):  # PyCBC reports what it cannot read.
        return math.inf
