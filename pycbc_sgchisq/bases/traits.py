"""What shapes each template's waveform, and so whose basis may serve it."""

import argparse
import hashlib
import re
from importlib.metadata import entry_points
from typing import Any

import lalsimulation
import numpy as np
from pycbc.waveform import fd_approximants, filter_approximants
from pycbc.waveform.waveform import default_args

from pycbc_sgchisq.core.glitches.paper_grid import chirp_mass, chirp_time

PARAMETERS = ("mass1", "mass2", "spin1z", "spin2z")
#: The frequencies between which a template is filtered, in tables that know them.
BAND = ("f_start", "f_end")

# Columns that the distance between anchors accounts for, or that a job overrides.
_ACCOUNTED_FOR = {*PARAMETERS, "approximant", "f_lower", "f_final"}
_ACCOUNTED_FOR |= {"distance", "delta_f", "delta_t", "phase_order"}
# With aligned spins, these only scale and turn the waveforms of these models.
_ORIENTATION = {"inclination", "coa_phase", "long_asc_nodes", "f_ref"}
_DOMINANT_MODE = re.compile(
    r"(SPAtmplt|TaylorF2|S?EOBNRv[1245]|IMRPhenom([A-D]|XAS|XP|TP?|P(v\d)?))(_.*)?"
)
_MODEL_GROUPS = ("pycbc.waveform.fd", "pycbc.waveform.td")

_TRAITS = np.dtype(
    [(name, float) for name in (*PARAMETERS, *BAND)]
    + [("approximant", "S64"), ("plain", bool)]
)


def parameters(table: Any) -> np.ndarray:
    """Return a row of `PARAMETERS` for each template; absent spins are 0."""
    names = table.dtype.names
    columns = [table[p] if p in names else np.zeros(len(table)) for p in PARAMETERS]
    return np.column_stack(columns).astype(float)


def approximants(table: Any) -> np.ndarray:
    """Return each template's approximant as text."""
    return np.asarray(table["approximant"]).astype(str)


def template_traits(table: Any, opt: argparse.Namespace) -> np.ndarray:
    """Return each template's masses, spins, band and approximant.

    The field ``plain`` says that nothing else shapes its waveform.
    """
    traits = np.zeros(len(table), _TRAITS)
    for name, column in zip(PARAMETERS, parameters(table).T, strict=True):
        traits[name] = column
    traits["approximant"] = approximants(table)
    traits["f_start"] = np.maximum(start_frequencies(table, opt), _cutoff(opt))
    ends = _numbers(table, "f_final")
    traits["f_end"] = np.where(ends > 0, ends, np.inf)
    traits["plain"] = is_plain(table)
    return traits


def further_parameters(table: Any) -> dict[str, np.ndarray]:
    """Return the other columns that shape waveforms, and in which rows they do."""
    found = {}
    for name in sorted(set(table.dtype.names) & set(default_args) - _ACCOUNTED_FOR):
        column = np.asarray(table[name])
        if column.dtype.kind in "fiub":
            found[name] = column != (default_args[name] or 0)
        else:
            found[name] = np.array([len(value) > 0 for value in column], dtype=bool)
    names, places = np.unique(approximants(table), return_inverse=True)
    inert = np.array([bool(_DOMINANT_MODE.fullmatch(n)) for n in names], bool)[places]
    for name in found.keys() - _ORIENTATION:
        inert &= ~found[name]
    for name in found.keys() & _ORIENTATION:
        found[name] &= ~inert
    return {name: differs for name, differs in found.items() if differs.any()}


def made_in_time(table: Any) -> np.ndarray:
    """Return which templates' models are made in the time domain."""

    def in_frequency(name: str) -> bool:
        # PyCBC also lists as such the models of LALSuite that it transforms itself.
        if isinstance(number := getattr(lalsimulation, name, None), int):
            return bool(lalsimulation.SimInspiralImplementedFDApproximants(number))
        return name in fd_approximants() + filter_approximants()

    names = approximants(table)
    return ~np.isin(names, [name for name in np.unique(names) if in_frequency(name)])


def start_frequencies(table: Any, opt: argparse.Namespace) -> np.ndarray:
    """Return about where each waveform starts, which may be below the cutoff."""
    starts = _numbers(table, "f_lower")
    longest = getattr(opt, "max_template_length", None)
    # PyCBC ignores the limit when the bank gives the starts.
    if longest and not getattr(opt, "enable_bank_start_frequency", False):
        masses = parameters(table).T[:2]
        from_1_hz = chirp_time(np.ones(len(table)), chirp_mass(*masses))
        starts = np.maximum(starts, (from_1_hz / longest) ** (3 / 8))
    return starts


def template_keys(table: Any, opt: argparse.Namespace) -> np.ndarray:
    """Return a digest of all that defines each waveform. It is part of the format."""
    columns = {name: _numbers(table, name) for name in (*PARAMETERS, "f_final")}
    columns["f_lower"] = start_frequencies(table, opt)
    further = further_parameters(table)
    columns |= {name: np.asarray(table[name]) for name in further}
    columns["cutoff"] = np.full(len(table), _cutoff(opt), dtype=np.float32)
    further["cutoff"] = columns["cutoff"] > columns["f_lower"].astype(np.float32)
    hashes, models = table["template_hash"].tolist(), approximants(table)
    keys = np.zeros(len(table), dtype="<u8")
    for row in range(len(table)):
        words = [models[row], str(hashes[row])] + [
            f"{name}={_spelt(column[row])}"
            for name, column in sorted(columns.items())
            if name not in further or further[name][row]
        ]
        digest = hashlib.sha256(" ".join(words).encode()).digest()
        keys[row] = int.from_bytes(digest[:8], "little")
    return keys


def is_plain(table: Any) -> np.ndarray:
    """Return which waveforms are set by masses, aligned spins, model and band."""
    # Another package's model may read any column at all.
    foreign = [e.name for group in _MODEL_GROUPS for e in entry_points(group=group)]
    plain = ~np.isin(approximants(table), foreign)
    for differs in further_parameters(table).values():
        plain &= ~differs
    return plain


def _cutoff(opt: argparse.Namespace) -> float:
    return getattr(opt, "low_frequency_cutoff", None) or 0


def _numbers(table: Any, name: str) -> np.ndarray:
    if name not in table.dtype.names:
        return np.zeros(len(table))
    return np.asarray(table[name], dtype=float)


def _spelt(value: Any) -> str:
    """Write a number in single precision, which is all that an XML bank keeps."""
    if isinstance(value, bytes | str):
        return value.decode() if isinstance(value, bytes) else value
    return ",".join(f"{float(v):.9g}" for v in np.ravel(value).astype(np.float32))
