"""The strain around each listed glitch, within the data that there are."""

import argparse
import copy
import glob
import math
from typing import Any

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.gwosc import describe_gwosc
from pycbc_sgchisq.tools._job.strain import conditioned_strain
from pycbc_sgchisq.tools.learn.pursuit import DURATION

#: Seconds of strain that are read at a time, and that whitening spoils at each end.
STRETCH = 64
SPOILED = 2
#: Seconds that a glitch needs on each side.
MARGIN = SPOILED + DURATION // 2
# The seconds before a glitch and in all. The later ones are for the edge of a gap.
_WINDOWS = ((STRETCH // 2, STRETCH), (24, 32), (8, 32), (8, 16))


class StrainReader:
    """Reads what a job's strain options name. Their GPS span is optional."""

    def __init__(self, opt: argparse.Namespace) -> None:
        self._opt = opt
        self.detector = opt.channel_name.partition(":")[0]
        names = opt.frame_files or ([opt.hdf_store] if opt.hdf_store else [])
        paths = [path for name in names for path in glob.glob(name)]  # noqa: PTH207
        if names and not paths:
            raise InputError(f"cannot read the strain file {names[0]}: no such file")
        files = [file for path in paths if (file := describe_gwosc(path))]
        self._gwosc = files if len(files) == len(paths) else []
        self.start = -math.inf if opt.gps_start_time is None else opt.gps_start_time
        self.end = math.inf if opt.gps_end_time is None else opt.gps_end_time
        if self.end <= self.start:
            raise InputError("--gps-end-time must be after --gps-start-time")

    def around(self, time: float) -> Any:
        """Return strain that holds `time`, or raise the error of the last attempt."""
        first, last = self._span(time)
        if not first + MARGIN <= time <= last - MARGIN:
            raise InputError(
                f"GPS {time:.2f} lies outside the files, or within --pad-data and "
                f"{MARGIN} s of their ends"
            )
        for before, length in _WINDOWS:
            start = max(first, min(int(time) - before, last - length))
            try:
                return self._read(int(start), int(min(start + length, last)))
            except InputError as error:
                failure = error
        raise failure

    def _span(self, time: float) -> tuple[float, float]:
        """Return the limits, narrowed to the unbroken GWOSC files about `time`."""
        own = [file for file in self._gwosc if file.detector == self.detector]
        if not own:
            return self.start, self.end
        first = last = time
        for file in sorted(own, key=lambda file: file.start):
            last = max(last, file.end) if file.start <= last else last
        for file in sorted(own, key=lambda file: -file.end):
            first = min(first, file.start) if file.end >= first else first
        pad = self._opt.pad_data
        return max(self.start, math.ceil(first) + pad), min(self.end, int(last) - pad)

    def _read(self, start: int, end: int) -> Any:
        part, pad = copy.copy(self._opt), self._opt.pad_data
        part.gps_start_time, part.gps_end_time = start, end
        # A run's worth of files is too many to open for every glitch.
        near = [f for f in self._gwosc if f.start < end + pad and start - pad < f.end]
        if near:
            part.frame_files = [glob.escape(str(file.path)) for file in near]
        return conditioned_strain(part, "double")
