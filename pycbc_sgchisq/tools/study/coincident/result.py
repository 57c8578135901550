"""The result of a two-detector study, and its file. See docs/formats.md."""

from dataclasses import asdict, dataclass
from pathlib import Path

import h5py
import numpy as np

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.atomic import atomic_output

FORMAT = "pycbc-sgchisq coincident study"
FORMAT_VERSION = 1

#: False alarms a year, and the places of two of them.
FALSE_ALARM_RATES = 10 ** (np.arange(4, -13, -1) / 4)
ONE_A_YEAR, ONE_A_CENTURY = 4, 12

#: A ranking's label, a population of glitches, and a fit threshold.
Case = tuple[str, str, float]


@dataclass(frozen=True)
class VolumeCurves:
    """What one case finds."""

    #: The share of the limit and the ends of its band, by false-alarm rate and mass.
    volume: np.ndarray
    #: The statistic that each false-alarm rate takes.
    threshold: np.ndarray
    #: That of each merger; -inf if it has no coincidence.
    statistic: np.ndarray


@dataclass(frozen=True)
class SearchResult:
    """All that the page and the tables show."""

    #: The title, the versions, the command and the configuration.
    about: dict[str, str]
    mass_bins: np.ndarray
    loud_snr: float
    mergers: dict[str, np.ndarray]
    #: The share of the mergers' volume that the glitch-free reference finds.
    limit: np.ndarray
    #: A case with no trigger above its fit threshold is absent.
    curves: dict[Case, VolumeCurves]
    #: By detector: the rate of loud noise, from plain noise and from the excesses.
    noise_rates: dict[str, np.ndarray]
    sizes: dict[str, int]

    @property
    def rankings(self) -> list[str]:
        """The first is the reference."""
        return list(dict.fromkeys(case[0] for case in self.curves))

    @property
    def populations(self) -> list[str]:
        """The first has no glitches."""
        return list(dict.fromkeys(case[1] for case in self.curves))

    def cases(self, ranking: str, population: str) -> list[Case]:
        """Return one for each fit threshold."""
        return [case for case in self.curves if case[:2] == (ranking, population)]

    def best(self, ranking: str, population: str) -> Case | None:
        """Return the case with the most volume, over masses and the two named rates."""

        def score(case: Case) -> float:
            return np.nansum(self.curves[case].volume[0, [ONE_A_YEAR, ONE_A_CENTURY]])

        return max(self.cases(ranking, population), key=score, default=None)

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


def write_search_result(path: Path, result: SearchResult) -> None:
    """Write the file, whole or not at all."""
    with (
        atomic_output(path) as scratch,
        h5py.File(scratch, "w", track_order=True) as file,
    ):
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION)
        file.attrs.update(result.about, loud_snr=result.loud_snr)
        file["false_alarm_rate"] = FALSE_ALARM_RATES
        file["mass_bins"], file["limit"] = result.mass_bins, result.limit
        for name in ("mergers", "noise_rates", "sizes"):
            file.create_group(name, track_order=True).update(getattr(result, name))
        cases = file.create_group("cases", track_order=True)
        for (ranking, population, threshold), curves in result.curves.items():
            group = cases.create_group(f"{ranking} {population} {threshold!r}")
            group.update(asdict(curves))


def read_search_result(path: Path) -> SearchResult:
    """Return what `write_search_result` wrote."""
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
            mergers=_read(file["mergers"]),
            limit=file["limit"][:],
            curves=curves,
            noise_rates=_read(file["noise_rates"]),
            sizes={name: int(size) for name, size in _read(file["sizes"]).items()},
        )


def _read(group: h5py.Group) -> dict[str, np.ndarray]:
    return {name: dataset[()] for name, dataset in group.items()}
