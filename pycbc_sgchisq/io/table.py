"""Tables with a header, as programs and spreadsheets save them."""

import csv
import re
from collections.abc import Collection, Iterator, Sequence

from pycbc_sgchisq.errors import InputError

_LINES_BEFORE_HEADER = 100

#: Each row's place, for errors, and its cells by folded column name.
Rows = Iterator[tuple[str, dict[str, str]]]


def fold(name: str) -> str:
    """Return `name` without the differences that people do not mean.

    >>> fold(" Blip_Low Frequency")
    'blip-low-frequency'
    """
    return re.sub(r"[-_\s]+", "-", name.strip().lower())


def read_table(
    text: str, source: str, any_of: Collection[str], unique: Collection[str] = ()
) -> Rows | None:
    """Return the rows below the header that has one of the columns `any_of`, or None.

    A title, comments, empty rows and repeats of the header are skipped. Columns in
    `any_of` or `unique` may occur once only. `source` names the text in errors.

    >>> list(read_table("Title\\nGPS Time;SNR\\n\\n5; 8", "list", ["gps-time"]))
    [('list, line 4', {'gps-time': '5', 'snr': '8'})]
    """
    lines = text.split("\n")
    for number, line in enumerate(lines[:_LINES_BEFORE_HEADER], 1):
        for delimiter in ",;\t|":
            names = [fold(cell.strip("#\"' ")) for cell in line.split(delimiter)]
            if len(names) > 1 and set(any_of) & set(names):
                for name in (*any_of, *unique):
                    if names.count(name) > 1:
                        raise InputError(f"{source}: two columns are called {name}")
                while not names[-1]:
                    names.pop()
                return _rows(lines, number, delimiter, names, source)
    return None


def _rows(
    lines: Sequence[str], start: int, delimiter: str, names: list[str], source: str
) -> Rows:
    reader = csv.reader(
        (line + "\n" for line in lines[start:]),
        delimiter=delimiter,
        skipinitialspace=True,
    )
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            if not any(cells) or cells[0].startswith("#"):
                continue
            where = f"{source}, line {start + reader.line_num}"
            if len(cells) < len(names) or any(cells[len(names) :]):
                raise InputError(
                    f"{where}: expected {len(names)} cells, found {len(cells)}"
                )
            if any(
                fold(cell) != name for cell, name in zip(cells, names, strict=False)
            ):
                yield where, dict(zip(names, cells, strict=False))
    except csv.Error as error:
        raise InputError(f"{source}, line {start + reader.line_num}: {error}") from None
