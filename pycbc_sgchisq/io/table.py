"""Tables with a header, as programs and spreadsheets save them."""

import csv
import logging
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.text import numbered_lines, report_title

logger = logging.getLogger(__name__)

_LINES_BEFORE_HEADER = 1000
_NUMBER = re.compile(r"[-+]?\.?\d[-+.\deE]*")
# A spreadsheet's #N/A or #REF! is a cell.
_COMMENT = re.compile(r"\s*+#(?!N/A|[A-Z/0]+[!?])")
# An empty row, or a rule under the header.
_NO_CELLS = re.compile(r"""[-=+:|,;"\s]*""")

#: Each row's place, for errors, and its cells by folded column name.
Rows = Iterator[tuple[str, dict[str, str]]]


class _Header(NamedTuple):
    line_number: int
    delimiter: str
    names: list[str]


def fold(name: str) -> str:
    """Return `name` without the differences that people do not mean.

    >>> fold(" Blip_Low Frequency")
    'blip-low-frequency'
    """
    return re.sub(r"[-_\s]+", "-", name.strip().lower())


def read_table(
    text: str,
    source: str,
    any_of: Collection[str],
    unique: Collection[str] = (),
    value: re.Pattern = _NUMBER,
) -> Rows | None:
    """Return the rows below the header that has one of the columns `any_of`, or None.

    Comments, empty rows and repeats of the header are skipped, and a title is
    reported. Columns in `any_of` or `unique` may occur once only. `value` matches
    what the columns `any_of` hold, and `source` names the text in errors.

    >>> list(read_table("GPS Time;SNR\\n\\n5; 8", "list", ["gps-time"]))
    [('list, line 3', {'gps-time': '5', 'snr': '8'})]
    """
    lines = [line for _, line in numbered_lines(text, source)]
    header = _find_header(lines[:_LINES_BEFORE_HEADER], set(any_of), value)
    if header is None:
        return None
    for name in (*any_of, *unique):
        if header.names.count(name) > 1:
            raise InputError(f"{source}: two columns are called {name}")
    if any(re.search(r"\d{9}", name) for name in header.names):
        raise InputError(f"{source}, line {header.line_number}: a time in the header")
    for number, line in enumerate(lines, 1):
        where, is_comment = f"{source}, line {number}", _COMMENT.match(line)
        if is_comment and _is_row(line.strip("# "), header, any_of, value):
            logger.warning("%s: skipped a row that starts with #", where)
        elif number < header.line_number and _has_cells(line):
            if value.fullmatch(line.strip()) or _is_row(line, header, any_of, value):
                raise InputError(f"{where}: a row above the header")
            report_title(line, where)
    return _rows(lines, header, source)


def _find_header(
    lines: Sequence[str], any_of: set[str], value: re.Pattern
) -> _Header | None:
    filled = [number for number, line in enumerate(lines, 1) if _has_cells(line)]
    marked = None
    for number, line in enumerate(lines, 1):
        row_number = next((later for later in filled if later > number), 0)
        row = lines[row_number - 1] if row_number else ""
        for header in _readings(lines, number, row_number):
            if len(header.names) < 2 or not any_of & set(header.names):
                continue
            if _is_row(row, header, any_of, value):
                return header
            # Spaces also part the words of a title, so they need a row that fits.
            if header.delimiter != " " and not _COMMENT.match(line):
                return header
            if header.delimiter != " " and header.delimiter in row:
                marked = header
    return marked


def _readings(lines: Sequence[str], number: int, row_number: int) -> Iterator[_Header]:
    """Yield each way in which a line might be the header of the next row."""
    line, row = lines[number - 1], lines[row_number - 1].split() if row_number else []
    # Omicron names one column in each comment.
    if number + len(row) == row_number:
        comments = lines[number - 1 : row_number - 1]
        if all(map(_COMMENT.match, comments)):
            yield _Header(row_number - 1, " ", _names(comments))
    for delimiter in ",;\t|":
        yield _Header(number, delimiter, _names(line.split(delimiter)))
    names = _names(_cells(line.lstrip("# "), " "))
    yield _Header(number, " ", names)
    if row and re.fullmatch(r'"?\d{1,8}"?', row[0]):
        yield _Header(number, " ", ["", *names])  # The index of pandas or R.


def _names(cells: Sequence[str]) -> list[str]:
    """Return the columns' names, without units and without empty ones at the end."""
    names = [fold(re.split(r"[(\[]", cell)[0].strip("#\"' ")) for cell in cells]
    while names and not cells[len(names) - 1].strip("#\"' "):
        names.pop()
    return names


def _has_cells(line: str) -> bool:
    return not (_COMMENT.match(line) or _NO_CELLS.fullmatch(line))


def _prepared(line: str, delimiter: str) -> str:
    if delimiter != " ":
        return line
    words = re.findall(r'(?:"[^"]*")+|#.*|\S+', line)
    return " ".join(word for word in words if not _COMMENT.match(word))


def _cells(line: str, delimiter: str) -> list[str]:
    prepared = _prepared(line, delimiter)[: csv.field_size_limit()]
    reader = csv.reader([prepared], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in next(reader)]


def _fills(cells: Sequence[str], header: _Header) -> bool:
    return len(cells) >= len(header.names) and not any(cells[len(header.names) :])


def _is_row(
    line: str, header: _Header, any_of: Collection[str], value: re.Pattern
) -> bool:
    cells = _cells(line, header.delimiter)
    # Too many words may be a label with a space in it, which _rows will refuse.
    return len(cells) >= len(header.names) and any(
        name in any_of and value.fullmatch(cell.replace(",", "."))
        for name, cell in zip(header.names, cells, strict=False)
    )


def _rows(lines: Sequence[str], header: _Header, source: str) -> Rows:
    start, delimiter, names = header
    reader = csv.reader(
        (
            _prepared(line, delimiter) + "\n" if _has_cells(line) else "\n"
            for line in islice(lines, start, None)
        ),
        delimiter=delimiter,
        skipinitialspace=True,
    )
    try:
        for cells in filter(None, reader):
            where = f"{source}, line {start + reader.line_num}"
            # A quoted cell may span lines, but not swallow rows.
            inner = (line for cell in cells for line in cell.split("\n")[1:])
            if any(line.count(delimiter) >= len(names) - 1 for line in inner):
                raise InputError(f"{where}: a quote above is not closed")
            cells = [cell.strip() for cell in cells]
            if not _fills(cells, header):
                hint = "; quote a cell that holds spaces" if delimiter == " " else ""
                raise InputError(
                    f"{where}: expected {len(names)} cells, found {len(cells)}{hint}"
                )
            if _names(cells) != names:
                yield where, dict(zip(names, cells, strict=False))
    except csv.Error as error:
        raise InputError(f"{source}, line {start + reader.line_num}: {error}") from None
