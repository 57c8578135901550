"""What pycbc_live writes about the veto plugins, beside their triggers' columns."""

import functools
import inspect
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import h5py

from pycbc_sgchisq.hooks.veto_plugins import blank_columns

logger = logging.getLogger(__name__)

SEAMS = (
    "pycbc.io.gracedb:CandidateForGraceDB.__init__(coinc_ifos, ifos, coinc_results)",
    "pycbc_live:class LiveEventManager",
    "pycbc_live:def dump(self, results, name",
    "pycbc_live:self.get_out_dir_path(time_index)",
)


def blank_followup_detectors(candidate_class: type[Any], vetoes: Sequence[Any]) -> None:
    """Undo the script's copy of every unknown field to a detector with no trigger."""
    stock_init = candidate_class.__init__
    blanks = {name: column[0] for name, column in blank_columns(vetoes, 1).items()}

    @functools.wraps(stock_init)
    def init(
        self: Any, coinc_ifos: Any, ifos: Any, coinc_results: Any, *args: Any, **kw: Any
    ) -> None:
        for key in coinc_results:  # In place: the chunk's file is written from it.
            match key.split("/"):
                case ["foreground", ifo, name] if name in blanks:
                    if ifo not in coinc_ifos:
                        coinc_results[key] = blanks[name]
        stock_init(self, coinc_ifos, ifos, coinc_results, *args, **kw)

    candidate_class.__init__ = init


def record_attributes(manager: type[Any], vetoes: Sequence[Any]) -> None:
    """Add the vetoes' attributes to each detector's group in each chunk's file."""
    stock_dump = manager.dump
    signature = inspect.signature(stock_dump)

    @functools.wraps(stock_dump)
    def dump(self: Any, results: Any, name: str, *args: Any, **kwargs: Any) -> None:
        stock_dump(self, results, name, *args, **kwargs)
        try:
            given = signature.bind(self, results, name, *args, **kwargs).arguments
            path = Path(self.get_out_dir_path(given["time_index"]), f"{name}.hdf")
            _write_attributes(path, results, vetoes)
        except Exception as error:  # A monitor may have the new file open already.
            logger.warning("The veto plugins' settings are not in %s: %r", name, error)

    manager.dump = dump


def _write_attributes(path: Path, detectors: Any, vetoes: Sequence[Any]) -> None:
    with h5py.File(path, "r+") as file:
        for detector in detectors:
            for veto in vetoes:
                file[detector].attrs.update(_attributes(veto, detector))


def _attributes(veto: Any, detector: str) -> dict[str, Any]:
    if hasattr(veto, "detector_attributes"):
        return veto.detector_attributes(detector)
    return getattr(veto, "attributes", {})
