"""The SNR, reduced χ², evidences and rank of triggers, from files of any size."""

from collections.abc import Sequence

import numpy as np

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.triggers import TriggerFile
from pycbc_sgchisq.plugin.columns import COLUMNS, NOT_COMPUTED, REDUCED, reduced_chisq
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.tools._results import (
    Choice,
    Rows,
    Spans,
    open_detector,
    open_result,
    pieces,
    read_vetoes,
    take,
)

# Of the points within this share of their SNR and of their height, one is drawn.
_RESOLUTION = 0.005


class Points:
    """Triggers to draw, with a count of those that they stand for."""

    def __init__(self, ranking: str, keywords: dict[str, float]) -> None:
        self.ifo, self.ranking, self.keywords = "", ranking, keywords
        self.vetoes = Spans()
        ours = [COLUMNS[name] for name in RANKINGS[ranking].columns if name in COLUMNS]
        chisqs = [column.name for column in ours if column.name in REDUCED.values()]
        self.chisq = next(iter(chisqs), "osg_chisq")
        evidences = [column.name for column in ours if column.blank == NOT_COMPUTED]
        #: For the χ² and each evidence: a row of SNRs, of values and of ranks.
        self.panels = {name: np.zeros((3, 0)) for name in (self.chisq, *evidences)}
        self.tested = self.untested = 0
        #: Those of PyCBC's columns that the ranking reads and a file lacks.
        self.lacking: list[str] = []

    @property
    def reduced(self) -> np.ndarray:
        """A row of SNRs and a row of χ²/dof."""
        return self.panels[self.chisq][:2]

    def read(self, file: TriggerFile, choice: Choice | None = None) -> None:
        """Take in a file's unvetoed triggers for which the χ² was computed."""
        names = [*RANKINGS[self.ranking].columns, self.chisq, f"{self.chisq}_dof"]
        if len(file):
            absent = [name for name in names if name not in file]
            self.lacking = self.lacking or [x for x in absent if x not in COLUMNS]
        names = ["snr", *(name for name in names if name not in self.lacking)]
        for rows in pieces(file, names, self.vetoes, choice):
            tested = rows[f"{self.chisq}_dof"] > 0
            self.tested += int(tested.sum())
            self.untested += int((~tested).sum())
            if tested.any():
                self._extend(take(rows, tested))

    def _extend(self, rows: Rows) -> None:
        ranks: np.ndarray = np.zeros(len(rows["snr"]))
        if not self.lacking:
            ranks = RANKINGS[self.ranking].function(rows, **self.keywords)
        for name, held in self.panels.items():
            values = reduced_chisq(rows, name) if name == self.chisq else rows[name]
            new = np.array([rows["snr"], values, ranks])
            both = np.hstack([held, new[:, values > NOT_COMPUTED]])
            if name == self.chisq:
                height = np.log(both[1].clip(1e-9))
            else:
                height = np.arcsinh(both[1] / 10)
            self.panels[name] = both[:, _visible(both[0], height, both[2])]


def default_ranking(paths: Sequence[str]) -> str:
    """Return the one that we recommend, unless a file is too old for it."""
    recommended = "newsnr_sgveto_bayes"
    needed = COLUMNS.keys() & RANKINGS[recommended].columns
    for path in paths:
        with open_detector(path) as (_, file):
            if len(file) and not all(name in file for name in needed):
                return "newsnr_sgveto_osg"
    return recommended


def read_points(
    paths: Sequence[str],
    ranking: str,
    keywords: dict[str, float],
    veto_file: str | None = None,
    segment_name: str | None = None,
) -> Points:
    """Read raw or merged trigger files of one detector."""
    points = Points(ranking, keywords)
    for path in paths:
        with open_detector(path) as (ifo, file):
            if not points.ifo:
                points.ifo = ifo
                points.vetoes = read_vetoes(veto_file, segment_name, ifo)
            _require_detector(ifo, points.ifo)
            points.read(file)
    return points


def read_found_injections(
    found_path: str,
    trigger_path: str,
    ifo: str,
    ranking: str,
    keywords: dict[str, float] | None = None,
    vetoes: Spans | None = None,
) -> Points:
    """Read the triggers by which injections were found, after vetoes."""
    points = Points(ranking, keywords or {})
    points.ifo, points.vetoes = ifo, vetoes or Spans()
    with open_result(found_path) as found:
        group = found[f"found_after_vetoes/{ifo}"]
        ids, places = np.unique(group["trigger_id"][:].astype(int), return_index=True)
        ids, places = ids[ids >= 0], places[ids >= 0]
        times = group["time"][:][places] if "time" in group else None
    foreign = InputError(f"not the merged trigger file that {found_path} refers to")

    def of_injections(rows: Rows) -> np.ndarray:
        chosen = np.isin(rows["row"], ids)
        if times is not None:
            expected = times[np.searchsorted(ids, rows["row"][chosen])]
            if (abs(rows["end_time"][chosen] - expected) > 1e-3).any():
                raise foreign
        return chosen

    with open_detector(trigger_path) as (held, file):
        _require_detector(held, ifo)
        if "template_id" not in file or (ids >= len(file)).any():
            raise foreign
        points.read(file, of_injections)
    return points


def _require_detector(held: str, wanted: str) -> None:
    if held != wanted:
        raise InputError(f"holds {held}, and the first trigger file {wanted}")


def _visible(snr: np.ndarray, height: np.ndarray, rank: np.ndarray) -> np.ndarray:
    """Return the point of highest rank at each place, with the highest last."""
    order = np.argsort(rank, kind="stable")[::-1]
    x, y = np.rint(np.array([np.log(snr.clip(1e-9)), height]) / _RESOLUTION)
    firsts = np.unique((x * 2**20 + y)[order], return_index=True)[1]
    return order[np.sort(firsts)[::-1]]
