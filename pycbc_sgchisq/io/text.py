"""Text and ini files, read as people really save them."""

import codecs
import configparser
import gzip
import math
import re
import textwrap
import unicodedata
import zlib
from collections.abc import Iterable
from pathlib import Path

from pycbc_sgchisq.errors import InputError

MAX_TEXT_BYTES = 256 * 2**20

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPOGRAPHY = str.maketrans(
    {"\ufeff": "", "\u200b": "", "\x1a": "", "\u2212": "-", "\u00a0": " "}
    | dict.fromkeys("\u201c\u201d", '"')
    | dict.fromkeys("\u2018\u2019", "'")
)


def read_text(path: str | Path, what: str, limit: int = MAX_TEXT_BYTES) -> str:
    """Return a file's text, unzipped, with Unix line ends. `what` names it."""
    try:
        with Path(path).open("rb") as file:
            zipped = file.peek(2).startswith(b"\x1f\x8b")
            stream = gzip.GzipFile(fileobj=file) if zipped else file
            raw = stream.read(2**12)
            if raw.startswith(b"\x89HDF"):
                raise InputError(f"{what} {path} is an HDF5 file; expected text")
            raw += stream.read(limit)
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {what} {path}: {cause}") from None
    if len(raw) > limit:
        raise InputError(f"{what} {path} is over {limit >> 20} MB")
    text = _decode(raw)
    if "\0" in text:
        raise InputError(f"{what} {path} is a binary file; expected text")
    text = unicodedata.normalize("NFC", text).translate(_TYPOGRAPHY)
    return re.sub(r"\r+\n|\r", "\n", text)


def _decode(raw: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and re.match(rb"([^\0]\0){4}", raw):
        encoding = "utf-16-le"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        # Keys and numbers are ASCII, so a wrong code page can only touch labels.
        return raw.decode("cp1252", errors="replace")


def parse_ini(text: str, source: str) -> dict[str, dict[str, str]]:
    """Return the sections of ini `text`. `source` names it in errors.

    Section names and keys come back in lower case, keys with ``-`` for ``_``.
    Nothing is interpolated or evaluated.

    >>> parse_ini("My title\\n[Blip]\\n  F0_Range = '12; 300' # Hz", "example")
    {'blip': {'f0-range': '12; 300'}}
    """
    parser = _IniParser(
        interpolation=None, inline_comment_prefixes=("#",), default_section="\0"
    )
    try:
        parser.read_string("\n".join(_tidy_lines(text, source)), source)
    except configparser.Error as error:
        # It may quote every line of a file that is no ini file at all.
        raise InputError(textwrap.shorten(str(error)[:2000], 400)) from None
    return {
        name: {key: _unquote(value) for key, value in parser[name].items()}
        for name in parser.sections()
    }


class _IniParser(configparser.ConfigParser):
    def optionxform(self, optionstr: str) -> str:
        return re.sub(r"[_\s]+", "-", optionstr.strip().lower())


def _tidy_lines(text: str, source: str) -> Iterable[str]:
    """Yield one line for each of `text`, so that errors keep their line numbers."""
    in_section = False
    for number, line in enumerate(text.split("\n"), 1):
        # A semicolon starts a comment, unless it stands between two numbers.
        line = re.sub(r"(^|\s);(?!\s*[-+.\d]).*|;\s*$", "", line)
        is_key = re.match(r"\s*[A-Za-z][\w -]*=", line)
        if header := re.match(r"\s*\[([A-Za-z\s][^]]*)]\s*(#.*)?$", line):
            in_section = True
            yield f"[{' '.join(header[1].lower().split())}]"
        elif in_section and re.match(r"[-+.]?\d[-+.,\deE\s]*$", line):
            yield f" {line}"  # A row of a table that has lost its indent.
        elif in_section:
            yield line.strip() if is_key else line
        elif re.match(r"\s*[A-Za-z][\w-]*\s*=", line):
            raise InputError(f"{source}, line {number}: a key before any [section]")
        else:
            yield ""


def _unquote(value: str) -> str:
    value = value.strip()
    quoted = re.fullmatch(r"""(["'])([^"']*)\1""", value)
    return quoted[2] if quoted else value


def parse_numbers(text: str, name: str, count: int | None = None) -> list[float]:
    """Return the finite numbers in `text`, split at spaces, commas or semicolons.

    >>> parse_numbers("25, 400", "f0-range", count=2)
    [25.0, 400.0]
    """
    words = re.split(r"[\s,;:]+", text.strip().strip("[]()").strip())
    wanted = {None: "numbers", 1: "one number"}.get(count, f"{count} numbers")
    try:
        numbers = [float(word) for word in words]
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)) or count not in (None, len(numbers)):
        hint = " (decimals take a point)" if re.search(r"\d,\d", text) else ""
        raise InputError(f"{name}: expected {wanted}{hint}, found {text[:60]!r}")
    return numbers
