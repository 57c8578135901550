"""A finished search's triggers, read in pieces and without the vetoed ones."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.triggers import TriggerFile
from pycbc_sgchisq.plugin.columns import COLUMNS, missing_column

#: Columns by name, with each trigger's place in its file as ``row``.
Rows = dict[str, np.ndarray]
#: The starts and the ends of the vetoed segments.
Vetoes = tuple[np.ndarray, np.ndarray] | None

_ROWS_AT_ONCE = 2**20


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
        yield found[0], TriggerFile(file[found[0]], path)


def pieces(
    file: TriggerFile, names: Iterable[str], vetoes: Vetoes = None
) -> Iterator[Rows]:
    """Yield these columns and ``end_time``, some rows at a time."""
    names = [*dict.fromkeys([*names, "end_time"])]
    for name in names if len(file) else []:
        if name not in file and name in COLUMNS:
            raise missing_column(name)
    for first in range(0, len(file), _ROWS_AT_ONCE):
        rows = file.read(names, slice(first, first + _ROWS_AT_ONCE))
        rows["row"] = first + np.arange(len(rows["end_time"]))
        yield take(rows, unvetoed(rows["end_time"], vetoes))


def take(rows: Rows, which: Any) -> Rows:
    """Return these rows of each column."""
    return {name: values[which] for name, values in rows.items()}


def unvetoed(times: np.ndarray, vetoes: Vetoes) -> np.ndarray:
    """Return whether each time is outside the vetoes."""
    kept = np.ones(len(times), dtype=bool)
    if vetoes is not None and len(times):
        from pycbc.events.veto import indices_within_times

        kept[indices_within_times(times, *vetoes)] = False
    return kept


def read_vetoes(path: str | None, name: str | None, ifo: str) -> Vetoes:
    """Return a detector's segments called `name` in ``--veto-file``."""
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
