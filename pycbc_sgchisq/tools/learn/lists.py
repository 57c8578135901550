"""Lists of glitch times: plain text, or a table such as Gravity Spy's."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from pycbc_sgchisq.errors import InputError, require_within
from pycbc_sgchisq.io.table import Rows, fold, read_table
from pycbc_sgchisq.io.text import numbered_lines, parse_numbers, read_text, report_title

# Gravity Spy's releases differ in their names. The first that is present counts.
_TIME = (
    "event-time",
    "gpstime",
    "gps-time",
    "peakgps",
    "peak-time",
    "gps",
    "time",
    "peak",
)
_LABEL = ("ml-label", "label")
_CONFIDENCE = ("ml-confidence", "confidence")
_DETECTOR = ("ifo", "detector")
_SITES = {"LHO": "H1", "HANFORD": "H1", "LLO": "L1", "LIVINGSTON": "L1"}
_SITES |= {"VIRGO": "V1", "KAGRA": "K1", "GEO": "G1", "GEO600": "G1"}
_DETECTOR_NAME = re.compile(rf"(?<![A-Z\d])([GHKLV]1|{'|'.join(_SITES)})(?![A-Z\d])")

# Whole seconds must be spelled out: spreadsheets round times to 1.27E+09.
_GPS = re.compile(r"\+?(\d{9,10}(\.\d*)?|\d\.\d{9,}e\+?0?[89])", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"(?<![\d.])\d{9,10},\d")
_EXPECTED = "expected one GPS time in full, such as 1266281982.66"


class Entry(NamedTuple):
    """A listed glitch. What the list does not give is None."""

    time: float
    label: str | None = None
    detector: str | None = None
    confidence: float | None = None


def read_list(path: str | Path) -> list[Entry]:
    """Return every glitch in the file."""
    text, source = read_text(path, "glitch list"), f"glitch list {path}"
    rows = read_table(text, source, _TIME, _LABEL + _CONFIDENCE + _DETECTOR, _GPS)
    entries = _plain(text, source) if rows is None else _tabled(rows)
    if not entries:
        raise InputError(
            f"{source} holds no GPS time; expected one a line, or a Gravity Spy table"
        )
    return entries


def _plain(text: str, source: str) -> list[Entry]:
    entries: list[Entry] = []
    titles = set()
    for number, line in numbered_lines(text, source):
        line, where = line.partition("#")[0].strip(), f"{source}, line {number}"
        words = [word for word in re.split(r"""[\s,;|"']+""", line) if word]
        times = [word for word in words if _GPS.fullmatch(word)]
        if not words or line in titles:
            continue
        if not (entries or times) and _is_title(line):
            titles.add(line)
            if fold(line) not in _TIME:
                report_title(line, where)
        elif len(times) != 1 or _DECIMAL_COMMA.search(line):
            raise InputError(f"{where}: {_EXPECTED}, found {line[:60]!r}")
        else:
            names = [w for w in words if w[0].isalpha() and not _detector_in(w)]
            label = " ".join(names) or None
            entries.append(Entry(float(times[0]), label, _detector_in(line)))
    return entries


def _is_title(line: str) -> bool:
    """A title has words. It may give a span, but a lone time is a mistyped glitch."""
    times = re.findall(r"(?<![\d.])\d{9,}|\de\+?0?9", line, re.IGNORECASE)
    return len(times) != 1 and bool(re.search(r"[^\W\d_]{2}", line))


def _detector_in(text: str) -> str | None:
    """Return the first detector that `text` names.

    >>> [_detector_in(text) for text in ("l1", "V1:Hrec", "LHO", "kagra", "Blip")]
    ['L1', 'V1', 'H1', 'K1', None]
    """
    found = _DETECTOR_NAME.search(text.upper())
    return _SITES.get(found[1], found[1]) if found else None


def _tabled(rows: Rows) -> list[Entry]:
    entries = []
    for where, cells in rows:
        if fold(next(iter(cells.values()))) in ("total", "sum", "mean", "average"):
            raise InputError(f"{where}: a row of totals is not a glitch; remove it")
        label, detector, confidence = (
            next((cells[name] for name in names if name in cells), None)
            for names in (_LABEL, _DETECTOR, _CONFIDENCE)
        )
        if detector is None:  # Its column may go by any name, or it starts a channel's.
            starts = (cell.partition(":")[0].upper() for cell in cells.values())
            detector = next(filter(_DETECTOR_NAME.fullmatch, starts), "")
        detector = _detector_in(detector) or detector or None
        share = None
        if confidence:
            name = f"{where}, confidence"
            (share,) = parse_numbers(confidence.replace(",", "."), name, count=1)
            require_within(name, share, 0, 1)
        entries.append(Entry(_time(cells, where), label, detector, share))
    return entries


def _time(cells: dict[str, str], where: str) -> float:
    column = next(name for name in _TIME if name in cells)
    # Within one cell, a lone comma in these numbers can only be a decimal mark.
    if not _GPS.fullmatch(seconds := cells[column].replace(",", ".")):
        raise InputError(f"{where}: {_EXPECTED}, found {cells[column][:60]!r}")
    nanoseconds = cells.get(f"{column}-ns", "")
    if float(seconds).is_integer() and re.fullmatch(r"\d{1,9}(\.0*)?", nanoseconds):
        return float(seconds) + float(nanoseconds) / 1e9
    return float(seconds)


def with_labels(
    present: Sequence[str | None], wanted: Sequence[str] | None, left_out: Counter
) -> list[bool]:
    """Return which glitches have a `wanted` label, and count the others by label."""
    if not wanted:
        return [True] * len(present)
    counts = Counter(label for label in present if label)
    known = set(map(_letters, counts))
    names = [word for words in wanted for word in words.split(",") if word]
    if absent := [name for name in names or wanted if _letters(name) not in known]:
        found = ", ".join(f"{label} ({n})" for label, n in counts.most_common(30))
        raise InputError(
            f"--labels: no glitch is labelled {absent[0]!r}; found {found or 'none'}"
        )
    keys = set(map(_letters, names))
    chosen = [_letters(label or "") in keys for label in present]
    left_out.update(
        f"labelled {label or ''!r}"
        for label, kept in zip(present, chosen, strict=True)
        if not kept
    )
    return chosen


def _letters(label: str) -> str:
    """Return what counts in a label, so that "Koi fish" is Koi_Fish."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", label).casefold())


def choose_times(
    entries: Sequence[Entry],
    detector: str,
    labels: Sequence[str] | None,
    min_confidence: float | None,
    left_out: Counter,
) -> list[float]:
    """Return, in order, the times that pass the user's choices, and count the rest."""
    here = [
        e for e in entries if _letters(e.detector or detector) == _letters(detector)
    ]
    if not here:
        found = ", ".join(sorted({entry.detector or "" for entry in entries})[:10])
        raise InputError(
            f"the list has no glitch in {detector}, as in --channel-name; found {found}"
        )
    left_out[f"not in {detector}"] += len(entries) - len(here)
    chosen = with_labels([entry.label for entry in here], labels, left_out)
    here = [entry for entry, kept in zip(here, chosen, strict=True) if kept]
    if min_confidence is not None:
        here = _confident(here, min_confidence, left_out)
    return sorted(entry.time for entry in here)


def _confident(entries: list[Entry], lowest: float, left_out: Counter) -> list[Entry]:
    rated = [entry for entry in entries if entry.confidence is not None]
    if not rated:
        raise InputError(
            "--min-confidence: the list gives these glitches no ml_confidence"
        )
    highest = max(entry.confidence or 0 for entry in rated)
    if highest == 0 < lowest:
        raise InputError(
            f"--min-confidence {lowest:g} leaves no glitch: every confidence is 0. In "
            "Gravity Spy's training table that column is Omicron's, and says nothing "
            "of the label; leave the option out"
        )
    if highest < lowest:
        raise InputError(
            f"--min-confidence {lowest:g} leaves no glitch: the highest confidence of "
            f"the {len(rated)} chosen is {highest:g}"
        )
    kept = [entry for entry in entries if (entry.confidence or 0) >= lowest]
    unrated = len(entries) - len(rated) if lowest else 0
    left_out["with no confidence for --min-confidence"] += unrated
    left_out["below --min-confidence"] += len(entries) - len(kept) - unrated
    return kept
