"""Real glitches from files: fits of the blip model, arches, and whitened snippets."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import h5py

from pycbc_sgchisq.errors import InputError, require_within
from pycbc_sgchisq.io.snippets import Snippet, read_snippets
from pycbc_sgchisq.io.table import fold, read_table
from pycbc_sgchisq.io.text import parse_numbers, read_text
from pycbc_sgchisq.study.section import Range, Section
from pycbc_sgchisq.study.simulate.sources import LONGEST_GLITCH, Arches, Blip, Model

_PHASE_AND_SNR = {"phase": (-7, 7), "snr": (0, 1e5)}


class Row(NamedTuple):
    """A glitch of a catalogue; `ifo` and `label` are empty if it gives none."""

    source: Model | Snippet
    snr: float
    ifo: str
    label: str


def read_fits(path: Path) -> list[Row]:
    """Read a CSV with columns f0, gbw, phase, snr, and optionally ifo and label."""
    return list(_rows(path, Blip, {"f0": (1, 4096), "gbw": (0.01, 100)}))


def read_arches(path: Path) -> list[Row]:
    """Read the same with columns fringe_frequency and period for f0 and gbw."""
    limits = {"fringe-frequency": (16, 200), "period": (0.1, LONGEST_GLITCH)}
    return list(_rows(path, Arches, limits))


def _rows(
    path: Path, model: Callable[..., Model], shape: Mapping[str, Range]
) -> Iterator[Row]:
    limits = {**shape, **_PHASE_AND_SNR}
    text = read_text(path, "glitch fits")
    rows = read_table(text, str(path), limits, unique=("ifo", "label"))
    if rows is None:
        raise InputError(f"{path}: found no header with {', '.join(limits)}")
    for where, cells in rows:
        if {"total", "sum", "mean", "average"} & set(map(fold, cells.values())):
            raise InputError(f"{where}: a row of totals is not a glitch; remove it")
        values = []
        for name, (low, high) in limits.items():
            if name not in cells:
                raise InputError(f"{where}: the header has no column {name}")
            if "(" in cells[name]:
                raise InputError(f"{where}, {name}: write a minus sign, not brackets")
            values += parse_numbers(cells[name], f"{where}, {name}", count=1)
            require_within(f"{where}, {name}", values[-1], low, high)
        snr = values.pop()
        yield Row(model(*values), snr, cells.get("ifo", ""), cells.get("label", ""))


def read_recorded(path: Path) -> list[Row]:
    """Read whitened glitches, whose SNRs need not be known."""
    return [Row(snippet, 0, ifo, label) for snippet, ifo, label in read_snippets(path)]


def read_recorded_snrs(path: Path, count: int) -> list[float]:
    """Read the SNRs of `count` whitened glitches."""
    with h5py.File(path) as file:
        snrs = file.get("snr")
        if getattr(snrs, "shape", 0) != (count,) or snrs.dtype.kind not in "fiu":
            raise InputError(
                f"{path}: expected a dataset snr, with one for each glitch"
            )
        return snrs[:].astype(float).tolist()


def chosen_rows(section: Section, catalog: list[Row]) -> list[tuple[int, Row]]:
    """Return the rows, with their numbers, that ``labels`` and ``rows`` keep."""
    rows = list(enumerate(catalog))
    halves = {"all": rows, "even": rows[::2], "odd": rows[1::2]}
    labels = set(map(fold, section.words("labels")))
    present = {fold(row.label) for _, row in rows}
    if absent := labels - present:
        raise section.error(
            "labels",
            f"no {', '.join(sorted(absent))} among {', '.join(sorted(present))[:300]}",
        )
    return [
        (index, row)
        for index, row in halves[section.choice("rows", halves, "all")]
        if not labels or fold(row.label) in labels
    ]
