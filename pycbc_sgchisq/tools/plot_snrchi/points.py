"""The SNR, reduced χ² and glitch evidence of triggers, from files of any size."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.plugin.columns import COLUMNS, EVIDENCE, NOT_COMPUTED, reduced_chisq
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.tools._results import (
    Rows,
    open_detector,
    open_result,
    pieces,
    read_vetoes,
    take,
)

# Of the points within this share of their SNR and of their height, one is drawn.
_RESOLUTION = 0.002


@dataclass
class Points:
    """Triggers to draw, with a count of those that they stand for."""

    ifo: str = ""
    #: Each has a row of SNRs and a row of values.
    reduced: np.ndarray = field(default_factory=lambda: np.zeros((2, 0)))
    evidence: np.ndarray = field(default_factory=lambda: np.zeros((2, 0)))
    dof_counts: Counter[int] = field(default_factory=Counter)
    untested: int = 0

    def extend(self, rows: Rows, column: str) -> None:
        """Take in the triggers for which the χ² was computed."""
        tested = rows[f"{column}_dof"] > 0
        self.untested += int((~tested).sum())
        rows = take(rows, tested)
        values, counts = np.unique(rows[f"{column}_dof"], return_counts=True)
        self.dof_counts.update(dict(zip(values.tolist(), counts.tolist(), strict=True)))
        both = np.hstack([self.reduced, [rows["snr"], reduced_chisq(rows, column)]])
        self.reduced = both[:, _visible(both[0], np.log(both[1].clip(1e-9)))]
        if EVIDENCE in rows:
            rows = take(rows, rows[EVIDENCE] > NOT_COMPUTED)
            both = np.hstack([self.evidence, [rows["snr"], rows[EVIDENCE]]])
            self.evidence = both[:, _visible(both[0], np.arcsinh(both[1] / 10))]

    @property
    def median_dof(self) -> int:
        values, counts = np.transpose(sorted(self.dof_counts.items()))
        return int(values[np.searchsorted(counts.cumsum(), counts.sum() / 2)])


def chisq_column(ranking: str) -> str:
    """Return the χ² that a ranking reads."""
    return next(name for name in _columns(ranking) if name.endswith("_chisq"))


def read_points(
    paths: Sequence[str], ranking: str, veto_file: str | None, segment_name: str | None
) -> Points:
    """Read raw or merged trigger files of one detector."""
    points = Points()
    for path in paths:
        with open_detector(path) as (ifo, file):
            if not points.ifo:
                points.ifo, vetoes = ifo, read_vetoes(veto_file, segment_name, ifo)
            _require_detector(ifo, points.ifo)
            for rows in pieces(file, _columns(ranking), vetoes):
                points.extend(rows, chisq_column(ranking))
    return points


def read_found_injections(
    found_path: str, trigger_path: str, ifo: str, ranking: str
) -> Points:
    """Read the triggers by which injections were found, after vetoes."""
    with open_result(found_path) as found:
        ids = found[f"found_after_vetoes/{ifo}/trigger_id"][:].astype(np.int64)
    points = Points(ifo)
    with open_detector(trigger_path) as (held, file):
        _require_detector(held, ifo)
        if "template_id" not in file or (ids >= len(file)).any():
            raise InputError(f"not the merged trigger file that {found_path} refers to")
        for rows in pieces(file, _columns(ranking)):
            points.extend(take(rows, np.isin(rows["row"], ids)), chisq_column(ranking))
    return points


def _columns(ranking: str) -> list[str]:
    columns = RANKINGS[ranking].columns
    return ["snr", *(name for name in columns if name in COLUMNS)]


def _require_detector(held: str, wanted: str) -> None:
    if held != wanted:
        raise InputError(f"holds {held}, and the first trigger file {wanted}")


def _visible(snr: np.ndarray, height: np.ndarray) -> np.ndarray:
    x, y = np.rint(np.array([np.log(snr.clip(1e-9)), height]) / _RESOLUTION)
    return np.unique(x * 2**20 + y, return_index=True)[1]
