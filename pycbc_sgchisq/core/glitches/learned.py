"""Glitches learned from data: each spectrum is a short sum of wavelets.

A wavelet is amplitude · exp(-gbw/2 · ln²(f/f0)) · exp(i phase - 2πi f time). It is
in strain and smooth, so it can hold neither a detector's colouring nor its lines.
"""

import hashlib
from collections.abc import Mapping, Sequence

import numpy as np

from pycbc_sgchisq.core.glitches.family import MAX_FREQUENCY, GlitchFamily, read_number
from pycbc_sgchisq.core.glitches.log_normal import log_normal
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.text import format_ini, parse_numbers

FORMAT_VERSION = 1
MAX_LEARNED = 1000
MAX_WAVELETS = 32

#: The columns of a glitch's array of wavelets, and the limits of each.
COLUMNS = {
    "time": (-4.0, 4.0),
    "f0": (1.0, MAX_FREQUENCY),
    "gbw": (0.01, 1e5),
    "amplitude": (0.0, 1.0),
    "phase": (-7.0, 7.0),
}
_DAMAGED = "the file is truncated or damaged"
_WIDTHS_KEPT = 4


def wavelet_shapes(frequencies: np.ndarray, wavelets: np.ndarray) -> np.ndarray:
    """Return a spectrum of peak 1 for each row that starts with time, f0 and gbw."""
    time, f0, gbw = wavelets.T[:3]
    delays = np.exp(-2j * np.pi * np.outer(time, frequencies))
    return log_normal(frequencies, f0, gbw) * delays


def wavelet_sum(frequencies: np.ndarray, wavelets: np.ndarray) -> np.ndarray:
    """Return the spectrum of one glitch."""
    amplitude, phase = wavelets.T[3:]
    return amplitude * np.exp(1j * phase) @ wavelet_shapes(frequencies, wavelets)


def wavelet_width(f0: np.ndarray, gbw: np.ndarray) -> np.ndarray:
    """Return the standard deviation of a wavelet's envelope, in seconds."""
    return np.sqrt(gbw) / (2 * np.pi * f0)


class LearnedGlitches(GlitchFamily):
    """The glitches in a file from pycbc_sgchisq_learn, of equal weight."""

    defaults: Mapping[str, str] = dict.fromkeys(
        ("version", "count", "checksum", "wavelets"), ""
    )

    def __init__(self, options: Mapping[str, str]) -> None:
        # First, since a newer version may have keys that this one does not know.
        version = options.get("version") or "1"
        if read_number(version, "version", 1, float("inf")) > FORMAT_VERSION:
            raise InputError(
                f"format version {version} is newer than {FORMAT_VERSION}; "
                "upgrade pycbc-sgchisq"
            )
        super().__init__(options)
        table = _checked_table(self.options)
        self.glitches = np.split(table[:, 1:], np.flatnonzero(np.diff(table[:, 0])) + 1)
        _, time, f0, gbw, _, _ = table.T
        self.highest_frequency = f0.max()
        reach = abs(time) + _WIDTHS_KEPT * wavelet_width(f0, gbw)
        self.half_duration = max(0.5, reach.max())

    def spectra(self, frequencies: np.ndarray) -> np.ndarray:
        return np.array([wavelet_sum(frequencies, rows) for rows in self.glitches])


def learned_ini(
    glitches: Sequence[np.ndarray],
    comments: Sequence[str] = (),
    sections: Mapping[str, Mapping[str, str]] | None = None,
) -> str:
    """Return the family file of these glitches, each an array of wavelets.

    `sections` adds others, and keys to ``[learned]``. That comes last, so that its
    checksum shows a truncation.
    """
    rows = [
        f"{number} {time:.6f} {f0:.5g} {gbw:.5g} {amplitude:.4g} {phase:.3f}"
        for number, wavelets in enumerate(glitches, 1)
        for time, f0, gbw, amplitude, phase in wavelets
    ]
    sections = dict(sections or {"basis": {"version": "1"}})
    sections["learned"] = {
        **sections.pop("learned", {}),
        "version": str(FORMAT_VERSION),
        "count": str(len(glitches)),
        "checksum": _checksum(_parse_table(rows)),
    }
    lines = [
        *("# " + " ".join(comment.split()) for comment in comments),
        format_ini(sections, between="\n") + f"# glitch {' '.join(COLUMNS)}",
        "wavelets =",
        *(f"    {row}" for row in rows),
    ]
    return "\n".join(lines) + "\n"


def _checked_table(options: Mapping[str, str]) -> np.ndarray:
    if missing := [key for key, value in options.items() if not value]:
        raise InputError(
            f"no {missing[0]}: {_DAMAGED}, or it needs `file =` with an output of "
            "pycbc_sgchisq_learn"
        )
    count = read_number(options["count"], "count", 1, MAX_LEARNED)
    rows = [row for row in options["wavelets"].split("\n") if row.strip()]
    if len(rows) > count * MAX_WAVELETS:
        raise InputError(
            f"{len(rows)} wavelets for {count:g} glitches; the limit is "
            f"{MAX_WAVELETS} each"
        )
    table = _parse_table(rows)
    found = 1 + np.count_nonzero(np.diff(table[:, 0]))
    if found != count:
        raise InputError(f"found {found} glitches of {count:g}: {_DAMAGED}")
    if _checksum(table) != options["checksum"].lower():
        raise InputError(f"the wavelets fail their checksum: {_DAMAGED}")
    for (name, (low, high)), column in zip(COLUMNS.items(), table.T[1:], strict=True):
        if len(outside := column[(column < low) | (column > high)]):
            raise InputError(
                f"wavelet {name}: expected {low:g} to {high:g}, found {outside[0]:g}"
            )
    return table


def _parse_table(rows: Sequence[str]) -> np.ndarray:
    try:
        return np.array(
            [
                parse_numbers(row, f"wavelet {number}", count=1 + len(COLUMNS))
                for number, row in enumerate(rows, 1)
            ]
        )
    except InputError as error:
        raise InputError(f"{error}: {_DAMAGED}") from None


def _checksum(table: np.ndarray) -> str:
    """Sum the numbers and not their text, which editors change. Adding 0 makes -0 0."""
    return hashlib.sha256((table + 0.0).astype("<f8").tobytes()).hexdigest()
