"""Real glitches from files: fits of the blip model, and whitened snippets."""

from pathlib import Path
from typing import NamedTuple

from pycbc_sgchisq.errors import InputError, require_within
from pycbc_sgchisq.io.snippets import Snippet, read_snippets
from pycbc_sgchisq.io.table import fold, read_table
from pycbc_sgchisq.io.text import parse_numbers, read_text
from pycbc_sgchisq.tools.study.simulate.sources import Blip

FIT_LIMITS = {"f0": (1, 4096), "gbw": (0.01, 100), "phase": (-7, 7), "snr": (0, 1e5)}


class Row(NamedTuple):
    """A glitch of a catalogue; `ifo` and `label` are empty if it gives none."""

    source: Blip | Snippet
    snr: float
    ifo: str
    label: str


def read_fits(path: Path) -> list[Row]:
    """Read a CSV with columns f0, gbw, phase, snr, and optionally ifo and label."""
    text = read_text(path, "glitch fits")
    rows = read_table(text, str(path), FIT_LIMITS, unique=("ifo", "label"))
    if rows is None:
        raise InputError(f"{path}: found no header with {', '.join(FIT_LIMITS)}")
    return [_fit(cells, where) for where, cells in rows]


def _fit(cells: dict[str, str], where: str) -> Row:
    if {"total", "sum", "mean", "average"} & set(map(fold, cells.values())):
        raise InputError(f"{where}: a row of totals is not a glitch; remove it")
    values = {}
    for name, (low, high) in FIT_LIMITS.items():
        if name not in cells:
            raise InputError(f"{where}: the header has no column {name}")
        if "(" in cells[name]:
            raise InputError(f"{where}, {name}: write a minus sign, not brackets")
        (values[name],) = parse_numbers(cells[name], f"{where}, {name}", count=1)
        require_within(f"{where}, {name}", values[name], low, high)
    snr = values.pop("snr")
    return Row(Blip(**values), snr, cells.get("ifo", ""), cells.get("label", ""))


def read_recorded(path: Path) -> list[Row]:
    """Read whitened glitches, whose SNRs are not known."""
    return [Row(snippet, 0, ifo, label) for snippet, ifo, label in read_snippets(path)]
