"""The SNR and reduced χ² of triggers, from files of any size."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.plugin.rankings import missing_column, reduced_chisq

_ROWS_AT_ONCE = 2**20
# Of the points within this step in ln(SNR) and ln(χ²), one is drawn.
_RESOLUTION = 0.002


@dataclass
class Points:
    """Triggers to draw, with a count of those that they stand for."""

    ifo: str = ""
    snr: np.ndarray = field(default_factory=lambda: np.zeros(0))
    reduced: np.ndarray = field(default_factory=lambda: np.zeros(0))
    dof_counts: Counter[int] = field(default_factory=Counter)
    untested: int = 0

    def extend(self, rows: dict[str, np.ndarray], column: str) -> None:
        """Take in the triggers for which the χ² was computed."""
        dof = rows[f"{column}_dof"]
        tested = dof > 0
        self.untested += int((~tested).sum())
        values, counts = np.unique(dof[tested], return_counts=True)
        self.dof_counts.update(dict(zip(values.tolist(), counts.tolist(), strict=True)))
        snr = np.append(self.snr, rows["snr"][tested])
        reduced = np.append(self.reduced, reduced_chisq(rows, column)[tested])
        x, y = np.rint(np.log(np.maximum([snr, reduced], 1e-9)) / _RESOLUTION)
        _, visible = np.unique(x * 2**20 + y, return_index=True)
        self.snr, self.reduced = snr[visible], reduced[visible]

    @property
    def median_dof(self) -> int:
        values, counts = np.transpose(sorted(self.dof_counts.items()))
        return int(values[np.searchsorted(counts.cumsum(), counts.sum() / 2)])


def read_points(
    paths: Sequence[str], column: str, veto_file: str | None, segment_name: str | None
) -> Points:
    """Read raw or merged trigger files of one detector."""
    points = Points()
    for path in paths:
        with _detector(path, points.ifo) as detector:
            if not points.ifo:
                points.ifo = detector.name.strip("/")
                vetoes = _read_vetoes(veto_file, segment_name, points.ifo)
            for _, rows in _chunks(detector, column):
                if vetoes is not None:
                    from pycbc.events.veto import indices_outside_times

                    kept = indices_outside_times(rows["end_time"], *vetoes)
                    rows = {name: values[kept] for name, values in rows.items()}
                points.extend(rows, column)
    return points


def read_found_injections(
    found_path: str, trigger_path: str, ifo: str, column: str
) -> Points:
    """Read the triggers by which injections were found, after vetoes."""
    with _open(found_path) as file:
        ids = file[f"found_after_vetoes/{ifo}/trigger_id"][:].astype(np.int64)
    ids = ids[ids >= 0]  # The others were found without this detector.
    points = Points(ifo)
    with _detector(trigger_path, ifo) as detector:
        if "template_id" not in detector or (ids >= len(detector["snr"])).any():
            raise InputError(f"not the merged trigger file that {found_path} refers to")
        for first, rows in _chunks(detector, column):
            here = ids[(first <= ids) & (ids < first + _ROWS_AT_ONCE)] - first
            points.extend({name: values[here] for name, values in rows.items()}, column)
    return points


def _read_vetoes(path: str | None, name: str | None, ifo: str) -> Any:
    if path is None:
        return None
    from pycbc.events import veto

    try:
        # A misspelt name selects nothing, which would show a closed box's contents.
        with Path(path).open("rb") as file:
            known = veto.get_segment_definer_comments(file, include_version=False)
        segments = veto.select_segments_by_definer(path, name, ifo)
    except Exception as error:  # The XML reader has errors of many kinds.
        raise InputError(f"cannot read --veto-file {path}: {error}") from None
    if f"{ifo}:{name}" not in known:
        raise InputError(f"{path} has no {ifo}:{name}, only {', '.join(known)}")
    return veto.segments_to_start_end(segments) if segments else None


@contextmanager
def _open(path: str) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r") as file:
            yield file
    except (OSError, KeyError, InputError) as error:
        raise InputError(f"{path}: {error}") from None


@contextmanager
def _detector(path: str, ifo: str) -> Iterator[h5py.Group]:
    with _open(path) as file:
        found = [name for name in file if f"{name}/search" in file]
        if len(found) != 1:
            raise InputError("not a trigger file of one detector")
        if ifo and found != [ifo]:
            raise InputError(f"holds {found[0]}, and the first trigger file {ifo}")
        yield file[found[0]]


def _chunks(
    detector: h5py.Group, column: str
) -> Iterator[tuple[int, dict[str, np.ndarray]]]:
    if "snr" not in detector:  # A job with no triggers.
        return
    ours = [column, f"{column}_dof"]
    for name in ours:
        if name not in detector:
            raise missing_column(name)
        if len(detector[name]) != len(detector["snr"]):
            raise InputError(f"{name} and snr differ in length")
    for first in range(0, len(detector["snr"]), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        yield first, {name: detector[name][rows] for name in ["snr", "end_time", *ours]}
