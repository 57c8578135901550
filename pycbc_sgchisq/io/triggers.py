"""One detector's triggers, in the file of a pycbc_inspiral job or a merged one."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.columns import refuse_newer_format

# A merged trigger file may be far larger than memory.
_ROWS_PER_READ = 2**22
_MOST_TEMPLATES_CHECKED = 100


class TriggerFile:
    """The columns of one detector. Made by `open_triggers`."""

    def __init__(self, detector: h5py.Group, path: str) -> None:
        self._detector, self.path = detector, path

    def __contains__(self, name: str) -> bool:
        return name in self._detector

    def __len__(self) -> int:
        # A job with no triggers writes no columns.
        present = [name for name in ("end_time", "snr") if name in self]
        return len(self._dataset(present[0])) if present else 0

    @property
    def merged_templates(self) -> int | None:
        """The size of the bank that it was merged with, or None for a job's file."""
        name = "template_boundaries"
        return len(self._dataset(name)) if name in self else None

    @property
    def settings(self) -> dict[str, Any]:
        """Our ``osg_chisq_*`` attributes. Older merged files have none."""
        attributes = self._detector.attrs.items()
        return {k: v for k, v in attributes if k.startswith("osg_chisq_")}

    @property
    def span(self) -> tuple[float, float]:
        """The first and the last GPS time that was searched."""
        starts, ends = (self._dataset(f"search/{k}_time") for k in ("start", "end"))
        return starts[0], ends[-1]

    def read(self, names: Iterable[str], rows: Any = slice(None)) -> dict[str, Any]:
        """Return these rows of each column."""
        return {name: self._column(name)[rows] for name in names}

    def require_format(self, newest: int) -> None:
        """Raise InputError if our columns are of a format after `newest`."""
        refuse_newer_format(self._detector, newest)

    def require_bank(self, hashes: np.ndarray, bank_path: str) -> None:
        """Refuse a bank with these template hashes, unless it is the one merged.

        A merged file keeps no hash. But its triggers are sorted by hash, and
        ``template_boundaries`` holds each template's first row, in the bank's order.
        """
        if self.merged_templates is None:
            return
        if self.merged_templates != len(hashes):
            raise InputError(
                f"{self.path} was merged with a bank of {self.merged_templates} "
                f"templates, and {bank_path} has {len(hashes)}: give that whole bank "
                "as --bank-file"
            )
        by_hash = np.argsort(hashes)
        starts = self._dataset("template_boundaries")[:].astype(np.int64)[by_hash]
        counts = np.diff(starts, append=len(self))
        fits = (counts >= 0).all()
        # A template with no trigger starts where the next one does.
        if fits and starts.any():
            used = np.flatnonzero(counts)
            used = used[:: len(used) // _MOST_TEMPLATES_CHECKED + 1]
            fits = (self._column("template_id")[starts[used]] == by_hash[used]).all()
        if not fits:
            raise InputError(
                f"{self.path} was not merged with {bank_path}: that bank has other "
                "templates, or has them in another order"
            )

    def loudest_near(self, time: float, window: float) -> int | None:
        """Return the row of highest SNR within `window` of `time`, if there is one."""
        near: list[int] = []
        for first in range(0, len(self), _ROWS_PER_READ):
            times = self._column("end_time")[first : first + _ROWS_PER_READ]
            near += (first + np.flatnonzero(abs(times - time) <= window)).tolist()
        return near[np.argmax(self._column("snr")[near])] if near else None

    def _column(self, name: str) -> h5py.Dataset:
        column = self._dataset(name)
        if len(column) != len(self):
            raise InputError(f"the columns of {self.path} differ in length")
        return column

    def _dataset(self, name: str) -> h5py.Dataset:
        found = self._detector.get(name)
        if not (
            isinstance(found, h5py.Dataset)
            and found.ndim == 1
            and found.dtype.kind in "iuf"
        ):
            raise InputError(f"{self.path} has no {name} column, as PyCBC writes it")
        return found


@contextmanager
def open_triggers(path: str, detector: str) -> Iterator[TriggerFile]:
    """Yield a detector's part of ``--trigger-file``. A failed read is an InputError."""
    try:
        with h5py.File(path, "r") as file:
            group = file.get(detector) if detector else None
            if not isinstance(group, h5py.Group):
                held = ", ".join(list(file)[:5]) or "nothing"
                raise InputError(
                    f"--trigger-file {path} has no triggers of {detector}, the "
                    f"detector of --channel-name: it holds {held}"
                )
            yield TriggerFile(group, path)
    except (OSError, LookupError, RuntimeError) as error:
        raise InputError(f"cannot read --trigger-file {path}: {error}") from None
