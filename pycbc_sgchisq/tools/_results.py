"""A finished search's triggers, read in pieces and without the vetoed ones."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.columns import refuse_newer_format
from pycbc_sgchisq.io.triggers import TriggerFile
from pycbc_sgchisq.plugin.columns import COLUMNS, FORMAT_VERSION, missing_column

#: Columns by name, with each trigger's place in its file as ``row``.
Rows = dict[str, np.ndarray]
#: Chooses triggers by their ``row`` and ``end_time``, before the rest is read.
Choice = Callable[[Rows], np.ndarray]

_ROWS_AT_ONCE = 2**18


class Spans:
    """Stretches of GPS time, each with its start and without its end.

    >>> (Spans([0, 5], [2, 6]) | Spans.about([2], 1)).holds([2.5, 3, 5]).tolist()
    [True, False, True]
    """

    def __init__(self, starts: ArrayLike = (), ends: ArrayLike = ()) -> None:
        starts, ends = np.sort(starts), np.sort(ends)
        gaps = np.flatnonzero(starts[1:] > ends[:-1])
        self._starts = np.concatenate([starts[:1], starts[gaps + 1]])
        self._ends = np.concatenate([ends[gaps], ends[-1:]])

    @classmethod
    def about(cls, times: ArrayLike, seconds: float) -> "Spans":
        """Return the time within `seconds` of any of `times`."""
        return cls(np.subtract(times, seconds), np.add(times, seconds))

    def widened(self, seconds: float) -> "Spans":
        """Return these spans with more time on each side."""
        return Spans(self._starts - seconds, self._ends + seconds)

    def __or__(self, other: "Spans") -> "Spans":
        starts = np.append(self._starts, other._starts)
        return Spans(starts, np.append(self._ends, other._ends))

    def holds(self, times: ArrayLike) -> np.ndarray:
        """Return whether each time lies in a span."""
        started = np.searchsorted(self._starts, times, side="right")
        return np.less(times, np.append(-np.inf, self._ends)[started])


@contextmanager
def open_result(path: str) -> Iterator[h5py.File]:
    """Yield an HDF5 file. Whatever goes wrong with it is an error that names it."""
    try:
        with h5py.File(path, "r") as file:
            yield file
    except (OSError, KeyError, InputError) as error:
        named = str(error).startswith(str(path))
        raise InputError(str(error) if named else f"{path}: {error}") from None


@contextmanager
def open_detector(path: str) -> Iterator[tuple[str, TriggerFile]]:
    """Yield the name and the triggers of a file's only detector."""
    with open_result(path) as file:
        found = [name for name in file if f"{name}/search" in file]
        if len(found) != 1:
            raise InputError("not a trigger file of one detector")
        refuse_newer_format(file[found[0]], FORMAT_VERSION)
        yield found[0], TriggerFile(file[found[0]], path)


def slices(length: int) -> list[slice]:
    """Return the pieces in which to read so many rows."""
    starts = range(0, length, _ROWS_AT_ONCE)
    return [slice(first, min(first + _ROWS_AT_ONCE, length)) for first in starts]


def pieces(
    file: TriggerFile, names: Iterable[str], vetoes: Spans, choice: Choice | None = None
) -> Iterator[Rows]:
    """Yield these columns and ``end_time``, some rows at a time and never none."""
    names = [name for name in dict.fromkeys(names) if name != "end_time"]
    for name in names if len(file) else []:
        if name not in file and name in COLUMNS:
            raise missing_column(name)
    for piece in slices(len(file)):
        rows = file.read(["end_time"], piece)
        rows["row"] = np.arange(piece.start, piece.stop)
        rows = take(rows, choice(rows)) if choice else rows
        rows = take(rows, ~vetoes.holds(rows["end_time"]))
        if len(kept := rows["row"]):
            read = file.read(names, slice(kept[0], kept[-1] + 1))
            yield rows | take(read, kept - kept[0])


def take(rows: Rows, which: Any) -> Rows:
    """Return these rows of each column."""
    return {name: values[which] for name, values in rows.items()}


def joined(parts: Iterable[Rows], names: Iterable[str]) -> Rows:
    """Return the rows of all the parts, of which there may be none."""
    parts = list(parts) or [dict.fromkeys(names, np.zeros(0))]
    return {name: np.concatenate([p[name] for p in parts]) for name in names}


def read_vetoes(path: str | None, name: str | None, ifo: str) -> Spans:
    """Return a detector's segments called `name` in an XML file, if one is given."""
    if path is None:
        return Spans()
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
    return Spans(*veto.segments_to_start_end(segments))
