"""The result of a two-detector study, and its file. See docs/formats.md."""

from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.study.measure.groups import Columns
from pycbc_sgchisq.study.report.result import write_result

FORMAT = "pycbc-sgchisq coincident study"
FORMAT_VERSION = 2

#: False alarms a year, and the places of three of them.
FALSE_ALARM_RATES = 10 ** (np.arange(4, -13, -1) / 4)
TEN_A_YEAR, ONE_A_YEAR, ONE_A_CENTURY = 0, 4, 12
#: False alarms a day among single-detector candidates. No slides lengthen their
#: background, so a sample of glitches cannot resolve lower rates.
SINGLE_RATES = np.array([100, 10, 1])

#: A very loud merger is lost if the reference ranks it above the first of these, and
#: another ranking below the second.
CLEAR_RANK, DOUBTFUL_RANK = 10, 8

#: A ranking's label, a population of glitches, and a fit threshold.
Case = tuple[str, str, float]

_TABLES = "mergers noise_rates ranks overlaps recordings recorded_events".split()  # noqa: SIM905


@dataclass(frozen=True)
class VolumeCurves:
    """What one case finds. Files of version 1 have only the first three."""

    #: The share of the limit and the ends of its band, by false-alarm rate and mass.
    volume: np.ndarray
    #: The statistic that each false-alarm rate takes.
    threshold: np.ndarray
    #: That of each merger; -inf if it has no coincidence.
    statistic: np.ndarray
    #: The volume, then that of each resample. Cases share their resamples.
    resampled_volume: np.ndarray | None = None
    #: The same for single-detector candidates, by `SINGLE_RATES`.
    resampled_single_volume: np.ndarray | None = None
    single_threshold: np.ndarray | None = None
    #: The loud mergers that miss 1 a year, when glitches fall on them at their rates.
    expected_losses: float | None = None


@dataclass(frozen=True)
class SearchResult:
    """All that the page and the tables show."""

    #: The title, the versions, the command and the configuration.
    about: dict[str, str]
    mass_bins: np.ndarray
    loud_snr: float
    #: The share of the mergers' volume that the glitch-free reference finds.
    limit: np.ndarray
    #: A case with no trigger above its fit threshold is absent.
    curves: dict[Case, VolumeCurves]
    sizes: dict[str, int]
    #: `measure.listings` describes the rest. Those that a study lacks are empty.
    mergers: Columns
    noise_rates: Columns
    ranks: Columns
    overlaps: Columns
    recordings: Columns
    recorded_events: Columns

    @property
    def rankings(self) -> list[str]:
        """The first is the reference."""
        return list(dict.fromkeys(case[0] for case in self.curves))

    @property
    def populations(self) -> list[str]:
        """The first has no glitches."""
        return list(dict.fromkeys(case[1] for case in self.curves))

    @property
    def named_rates(self) -> dict[str, int]:
        """The two rates of the tables. Slides of short recordings last a few years."""
        if self.recordings:
            return {"10 a year": TEN_A_YEAR, "1 a year": ONE_A_YEAR}
        return {"1 a year": ONE_A_YEAR, "1 a century": ONE_A_CENTURY}

    def cases(self, ranking: str, population: str) -> list[Case]:
        """Return one for each fit threshold."""
        return [case for case in self.curves if case[:2] == (ranking, population)]

    def best(self, ranking: str, population: str, singles: bool = False) -> Case | None:
        """Return the case with the most volume, over masses and the tables' rates."""

        def score(case: Case) -> float:
            curves = self.curves[case]
            if singles and curves.resampled_single_volume is not None:
                return np.nansum(curves.resampled_single_volume[0, 1:])
            return np.nansum(curves.volume[0, list(self.named_rates.values())])

        return max(self.cases(ranking, population), key=score, default=None)

    def best_cases(self, population: str, singles: bool = False) -> list[Case]:
        """Return the best case of each ranking that has one."""
        best = (self.best(ranking, population, singles) for ranking in self.rankings)
        return list(filter(None, best))

    @property
    def loud(self) -> np.ndarray:
        """Which mergers are loud."""
        return self.mergers["network_snr"] > self.loud_snr

    def lost(self, case: Case) -> np.ndarray | None:
        """Return the loud mergers that miss 1 a year; None if slides stop short."""
        curves = self.curves[case]
        if np.isnan(curves.threshold[ONE_A_YEAR]):
            return None
        return np.flatnonzero(
            self.loud & (curves.statistic <= curves.threshold[ONE_A_YEAR])
        )

    def very_loud_lost(self, ranking: str) -> tuple[int, int]:
        """Return how many very loud mergers a ranking loses, and of how many."""
        ranks = self.ranks
        clear = ranks["very_loud"] & (ranks[f"rank {self.rankings[0]}"] > CLEAR_RANK)
        return (ranks[f"rank {ranking}"][clear] < DOUBTFUL_RANK).sum(), clear.sum()

    def seconds_exposed(self, ranking: str, population: str) -> float:
        """Return the time about a merger in which a glitch costs a fifth of its rank.

        It is a mean over the glitches at their rates, and over the mergers that the
        reference ranks above `DOUBTFUL_RANK` in that detector when they are alone.
        """
        table, rank = self.overlaps, f"rank {ranking}"
        counted = table[f"rank {self.rankings[0]} alone"] > DOUBTFUL_RANK
        chances = table["chance"] * counted * table.get(f"among {population}", 0)
        harmed = table[rank] < 0.8 * table[f"{rank} alone"]
        rate = np.sum(chances / table["window"])
        return float(chances @ harmed / rate) if rate else np.nan


def write_search_result(path: Path, result: SearchResult) -> None:
    """Write the file, whole or not at all."""
    arrays = {"false_alarm_rate": FALSE_ALARM_RATES, "single_rate": SINGLE_RATES}
    for name in ("mass_bins", "limit", "sizes", *_TABLES):
        arrays[name] = getattr(result, name)
    cases = {f"{k[0]} {k[1]} {k[2]!r}": vars(v) for k, v in result.curves.items()}
    about = {**result.about, "loud_snr": result.loud_snr}
    write_result(path, FORMAT, FORMAT_VERSION, about, {**arrays, "cases": cases})


def read_search_result(path: Path) -> SearchResult:
    """Return what `write_search_result` wrote, in this or an earlier release."""
    with h5py.File(path) as file:
        about = dict(file.attrs)
        if about.pop("format", None) != FORMAT:
            raise InputError(f"{path} is not the result of a two-detector study")
        if (version := about.pop("format_version")) > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}; this release reads up to "
                f"{FORMAT_VERSION}"
            )
        curves = {}
        for name, group in file["cases"].items():
            ranking, population, threshold = name.split()
            curves[ranking, population, float(threshold)] = VolumeCurves(**_read(group))
        return SearchResult(
            loud_snr=float(about.pop("loud_snr")),
            about=about,
            mass_bins=file["mass_bins"][:],
            limit=file["limit"][:],
            curves=curves,
            sizes={name: int(size) for name, size in _read(file["sizes"]).items()},
            **{name: _read(file.get(name, {})) for name in _TABLES},
        )


def _read(group: h5py.Group) -> dict:
    return {
        name: np.char.decode(data[()], "utf-8") if data.dtype.kind == "S" else data[()]
        for name, data in group.items()
    }
