"""Noise curves: a table of frequencies beside an ASD or a PSD, or PyCBC's XML."""

import argparse
import copy
import io
import logging
import math
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.text import numbered_lines, read_text, report_title

logger = logging.getLogger(__name__)

CurveKind = Literal["asd", "psd"]

#: Hz up to which a curve must reach by default. Glitches and heavy mergers lie below.
BAND_TOP = 480.0
# The medians that detectors' curves can have, in 1/√Hz and 1/Hz.
_PLAUSIBLE = {"asd": (1e-28, 1e-16), "psd": (1e-56, 1e-32)}


@dataclass(frozen=True, eq=False)
class NoiseCurve:
    """A one-sided spectrum, with positive values at rising frequencies."""

    source: str
    kind: CurveKind
    frequencies: np.ndarray
    values: np.ndarray

    @property
    def power(self) -> np.ndarray:
        """The PSD in 1/Hz."""
        return self.values**2 if self.kind == "asd" else self.values

    def require_band(self, low: float, high: float = BAND_TOP) -> None:
        """Raise InputError unless the curve covers `low` to `high` Hz."""
        first, last = self.frequencies[[0, -1]]
        if first > low or last < high:
            raise InputError(
                f"{self.source} covers {first:g} to {last:g} Hz; expected "
                f"{low:g} to {high:g} Hz at least"
            )


def read_noise_curve(
    path: str | Path, kind: CurveKind, ifo: str | None = None, xml_root: str = "psd"
) -> NoiseCurve:
    """Return the curve in a file. `ifo` and `xml_root` choose among an XML file's."""
    text = read_text(path, f"{kind.upper()} file")
    source = f"{kind.upper()} file {path}"
    if not text.lstrip().startswith("<"):
        frequencies, values = _table_columns(text, source)
    elif kind == "psd":
        frequencies, values = _xml_columns(text, source, ifo, xml_root)
    else:
        raise InputError(f"{source} is XML, which holds PSDs; give it as psd-file")
    # Tables mark what is outside their band with 0.
    (usable,) = np.nonzero(values > 0)
    if len(usable) < 2 or frequencies[usable[0]] == frequencies[usable[-1]]:
        raise InputError(f"{source}: expected values above 0 at two frequencies")
    if gaps := usable[-1] - usable[0] + 1 - len(usable):
        logger.warning("%s: interpolating across %d values of 0", source, gaps)
    _check_magnitude(values[usable], kind, source)
    return NoiseCurve(source, kind, frequencies[usable], values[usable])


@contextmanager
def with_clean_curve(
    opt: argparse.Namespace, low: float, nyquist: float, high: float = BAND_TOP
) -> Iterator[argparse.Namespace]:
    """Yield a copy of PyCBC's options whose ASD or PSD file PyCBC can read.

    The curve must cover `low` to `high` Hz, and is held level from its end to
    `nyquist`. No digit changes, so PyCBC makes the PSD that it makes in a job.
    """
    clean = copy.copy(opt)
    if not (opt.asd_file or opt.psd_file):
        yield clean
        return
    curve = read_noise_curve(
        opt.asd_file or opt.psd_file,
        "asd" if opt.asd_file else "psd",
        opt.psd_file_xml_ifo_string,
        opt.psd_file_xml_root_name,
    )
    low = getattr(opt, "psd_low_frequency_cutoff", None) or low
    curve.require_band(low, min(high, 0.9 * nyquist))
    rows = np.column_stack([curve.frequencies, curve.values])
    end, level = rows[-1]
    if end < nyquist:
        severity = logging.WARNING if end < 0.9 * nyquist else logging.INFO
        logger.log(severity, "%s ends at %g Hz; held level above", curve.source, end)
        rows = np.vstack([rows, [nyquist + 1, level]])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "curve.txt")
        np.savetxt(path, rows, fmt="%.17g")
        setattr(clean, f"{curve.kind}_file", str(path))
        yield clean


def _table_columns(text: str, source: str) -> np.ndarray:
    rows: list[list[float]] = []
    for number, line in numbered_lines(text, source):
        line = line.partition("#")[0].replace('"', "").strip(" \t,;|")
        if not line:
            continue
        row = _row(line)
        if not (rows or row or re.match(r"[-+.]?\d[-+.,;|\deE\s]*$", line)):
            if re.search(r"^\W?\d|[\d.][eE]-\d", line):  # Not a plain header.
                report_title(line, f"{source}, line {number}")
            continue
        width = len(rows[0]) if rows else max(len(row), 2)
        if len(row) != width or not all(0 <= value < math.inf for value in row):
            problem = f"{width} finite numbers of 0 or more"
        elif rows and row[0] < rows[-1][0]:
            problem = "rising frequencies"
        else:
            rows.append(row)
            continue
        raise InputError(
            f"{source}, line {number}: expected {problem}, found {line[:60]!r}"
        )
    if not rows:
        raise InputError(f"{source}: expected rows of just a frequency and a value")
    if len(rows[0]) > 2:
        logger.warning("%s: like PyCBC, reading only the first two columns", source)
    return np.array(rows).T[:2]


def _row(line: str) -> list[float]:
    """Return a line's numbers, or none.

    >>> _row("10.5, 2e-23"), _row("10,5;2,0e-23"), _row("0,10.5,2e-23")
    ([10.5, 2e-23], [10.5, 2e-23], [])
    """
    # Between commas there are two cells only: a third may be an index or a decimal.
    for cells in line.split(",", 1), re.split(r"[\s;|]+", line.replace(",", ".")):
        try:
            return [float(cell) for cell in cells]
        except ValueError:
            continue
    return []


def _xml_columns(
    text: str, source: str, ifo: str | None, root: str
) -> tuple[np.ndarray, np.ndarray]:
    import lal.series
    from igwn_ligolw import utils

    try:
        document = utils.load_fileobj(
            io.BytesIO(text.encode()), contenthandler=lal.series.PSDContentHandler
        )
        spectra = lal.series.read_psd_xmldoc(document, root_name=root)
    except Exception as error:  # The XML reader has no error class of its own.
        cause = " ".join(str(error).split())[:100]
        raise InputError(f"{source} holds no LIGO_LW PSD {root!r}: {cause}") from None
    series = spectra.get(ifo.upper() if ifo else next(iter(spectra), None))
    if series is None or (not ifo and len(spectra) > 1):
        raise InputError(
            f"{source} holds PSDs of {', '.join(spectra) or 'no detector'}; name one "
            "with --psd-file-xml-ifo-string, or with ifo in a study"
        )
    if not 0 < series.deltaF < math.inf:
        raise InputError(f"{source} has a frequency step of {series.deltaF:g} Hz")
    start = series.f0
    if start and not _pycbc_applies_xml_start():
        logger.warning("%s starts at %g Hz; this PyCBC takes that as 0", source, start)
        start = 0
    if not 0 <= start < math.inf:
        raise InputError(f"{source} starts at {start:g} Hz")
    values = np.array(series.data.data, float)
    values[~np.isfinite(values)] = 0
    return start + np.arange(len(values)) * series.deltaF, values


def _pycbc_applies_xml_start() -> bool:
    """Return whether a job would heed an XML PSD's ``f0``. Up to 2.11 none does."""
    import lal.series
    import pycbc.psd
    from igwn_ligolw import utils

    # Each value is its frequency, if the start at 1 Hz is heeded.
    series = lal.CreateREAL8FrequencySeries("psd", 0, 1, 1, "s", 8)
    series.data.data = np.arange(1.0, 9)
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "psd.xml"))
        utils.write_filename(
            lal.series.make_psd_xmldoc({"H1": series}), path, trap_signals=None
        )
        return math.isclose(pycbc.psd.from_xml(path, 6, 1, 3)[4], 4)


def _check_magnitude(values: np.ndarray, kind: CurveKind, source: str) -> None:
    if not 1e-100 < values.min() <= values.max() < 1e100:
        raise InputError(f"{source}: expected values from 1e-100 to 1e100, or 0")
    median = np.median(values)
    fitting = [name for name, (low, high) in _PLAUSIBLE.items() if low < median < high]
    if not fitting:  # Whitened or rescaled strain has such a curve.
        logger.warning("%s: values near %.0e are not a detector's", source, median)
    elif kind not in fitting:
        raise InputError(
            f"{source} has values near {median:.0e}, as a detector's "
            f"{fitting[0].upper()} has; give it as {fitting[0]}-file"
        )
