"""PyCBC's ``exp_fit`` statistic with ``phasetd``, on ranks and fits that we supply."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from pycbc.events import stat

from pycbc_sgchisq.study.measure.fits import TemplateFits
from pycbc_sgchisq.study.measure.groups import Columns
from pycbc_sgchisq.study.simulate.mergers import detector

#: Seconds added to the light's travel time, as in production.
TIMING_SLACK = 0.002
# PyCBC hands each trigger's sigmasq to phasetd only with sensitive_volume. That
# feature's own term is 0 here, since each detector has one spectrum.
FEATURES = ("phasetd", "sensitive_volume", "normalize_fit_rate")
# Covers that term's rounding, in `CoincidentStatistic.ceiling`.
_MARGIN = 0.1


def coincidence_window(ifos: list[str]) -> float:
    """Return the most seconds by which two coincident triggers differ."""
    first, second = map(detector, ifos)
    return first.light_travel_time_to_detector(second) + TIMING_SLACK


class _GivenRanks(stat.ExpFitStatistic):
    def get_sngl_ranking(self, trigs: Mapping[str, Any]) -> np.ndarray:
        return trigs["rank"]


class CoincidentStatistic:
    """The statistic of two detectors. Pairs are given in the order of `fits`."""

    def __init__(
        self,
        fits: Mapping[str, TemplateFits],
        sigmas: Mapping[str, np.ndarray],
        histogram: Path,
        alpha_below_thresh: float | None,
    ) -> None:
        self.ifos = list(fits)
        self.window = coincidence_window(self.ifos)
        self._detectors = {ifo: detector(ifo) for ifo in fits}
        keywords = [f"reference_ifos:{','.join(fits)}"]
        if alpha_below_thresh is not None:
            keywords.append(f"alpha_below_thresh:{alpha_below_thresh}")
        options = stat.parse_statistic_feature_options(FEATURES, keywords)
        with tempfile.TemporaryDirectory() as folder:
            files = [_write(Path(folder), i, fits[i], sigmas[i]) for i in fits]
            self._stock = _GivenRanks(
                "snr", [str(histogram), *files], self.ifos, **options
            )

    def records(self, ifo: str, columns: Columns, ranks: np.ndarray) -> np.ndarray:
        """Return PyCBC's record of each trigger; ``snglstat`` is ln(noise density)."""
        return self._stock.single({**columns, "rank": ranks, "ifo": ifo})

    def alone(self, ifo: str, records: np.ndarray) -> np.ndarray:
        """Return PyCBC's statistic of single-detector candidates."""
        return self._stock.rank_stat_single((ifo, records.copy()))  # It changes them.

    def __call__(
        self, first: np.ndarray, second: np.ndarray, shift: np.ndarray
    ) -> np.ndarray:
        """Return the statistic of pairs, with `shift` taken off the first's times."""
        return self._stock.rank_stat_coinc(
            list(zip(self.ifos, (first, second), strict=True)),
            shift,
            1.0,
            to_shift=[-1, 0],
            time_addition=TIMING_SLACK,
            dets=self._detectors,
        )

    def ceiling(self, first: np.ndarray, second: np.ndarray) -> float:
        """Return C such that no pair's statistic is above C less both ``snglstat``."""
        pair, shift = (first[:1].copy(), second[:1].copy()), np.zeros(1)
        for record in pair:
            record["snglstat"], record["end_time"] = -20, 0
        signal = self._stock.logsignalrate(
            dict(zip(self.ifos, pair, strict=True)), shift, [-1, 0]
        )
        faintest = min(first["snr"].min(), second["snr"].min()) / self._stock.ref_snr
        best_signal = np.log(self._stock.hist_max / faintest**4)
        return float((self(*pair, shift) - 40 - signal)[0] + best_signal + _MARGIN)


def _write(folder: Path, ifo: str, fits: TemplateFits, sigma: np.ndarray) -> str:
    path = folder / f"{ifo}.hdf"
    with h5py.File(path, "w") as file:
        file["template_id"] = np.arange(len(fits.rate))
        file["fit_coeff"], file["median_sigma"] = fits.slope, sigma
        file["count_above_thresh"] = file["count_in_template"] = fits.rate
        file.attrs.update(
            stat=f"{ifo}-fit_coeffs", stat_threshold=fits.threshold, analysis_time=1
        )
    return str(path)
