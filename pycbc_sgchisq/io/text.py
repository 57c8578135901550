"""Text and ini files, read as people really save them."""

import codecs
import configparser
import gzip
import logging
import math
import re
import unicodedata
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path

from pycbc_sgchisq.errors import InputError

logger = logging.getLogger(__name__)

MAX_TEXT_BYTES = 256 * 2**20
MAX_LINE_LENGTH = 100_000
MAX_INI_LINES = 300_000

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
    | dict.fromkeys("\v\f\x85\u2028\u2029", "\n")
)

_NUMBER = r"[-+]?\.?\d[-+.\deE]*+"
_HEADER = re.compile(r"\[\s*+([A-Za-z][^]]*)]([^#;]*)")
_KEY = re.compile(r"([^\W\d][\w -]*+)\s*+(=(?!=)|:)(.*)")
# "blips #2.ini" is a file's name, and "Run #3" a title.
_COMMENT = re.compile(r"\s(;|#(?!\d\w*[./][A-Za-z]{2}))")
_TITLE_COMMENT = re.compile(r"\s[#;](\s++(?!\d)|$)")


def read_text(path: str | Path, what: str, limit: int = MAX_TEXT_BYTES) -> str:
    """Return a file's text, with plain quotes, spaces and signs. `what` names it."""
    text = read_text_as_typed(path, what, limit)
    return unicodedata.normalize("NFC", text).translate(_TYPOGRAPHY)


def read_text_as_typed(path: str | Path, what: str, limit: int) -> str:
    """Return a file's text, unzipped, with Unix line ends and no other change."""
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
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Editors' marks of a file's start and end; joined files have several starts.
    return re.sub("(?m)^\ufeff+", "", text).removesuffix("\x1a")


def _decode(raw: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and re.match(rb"([^\0]\0){4}", raw):
        encoding = "utf-16-le"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        # Keys and numbers are ASCII, so a wrong code page can only touch labels.
        return raw.decode("cp1252", errors="replace")


def numbered_lines(text: str, source: str) -> Iterator[tuple[int, str]]:
    """Yield each line with its number. Only a comment may be of any length."""
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > MAX_LINE_LENGTH and not line.startswith("#"):
            raise InputError(
                f"{source}, line {number}: {len(line)} characters; the limit is "
                f"{MAX_LINE_LENGTH}"
            )
        yield number, line


def report_title(line: str, where: str) -> None:
    """Say that a line was not read, in case it was meant to be."""
    logger.warning("%s: skipped %r as a title; # makes it a comment", where, line[:60])


def parse_ini(text: str, source: str) -> dict[str, dict[str, str]]:
    """Return the sections of ini `text`. `source` names it in errors.

    Section names and keys come back in lower case, keys with ``-`` for ``_``.
    Nothing is interpolated or evaluated.

    >>> parse_ini("[Blip] ; 2 keys\\n  F0_Range = '12; 300' # Hz\\nq: 2 ; 3", "example")
    {'blip': {'f0-range': '12; 300', 'q': '2'}}
    """
    if text.count("\n") > MAX_INI_LINES:
        raise InputError(f"{source} has over {MAX_INI_LINES} lines")
    parser = configparser.ConfigParser(interpolation=None, default_section="\0")
    try:
        parser.read_file(_standard_lines(text, source), source)
    except configparser.Error as error:
        raise InputError(" ".join(str(error).split())[:400]) from None
    return {
        name: {key: _unquote(value) for key, value in parser[name].items()}
        for name in parser.sections()
    }


def format_ini(sections: Mapping[str, Mapping[str, str]], between: str = "") -> str:
    """Return text that `parse_ini` reads as `sections`."""
    return between.join(
        f"[{name}]\n" + "".join(_key_lines(*pair) for pair in options.items())
        for name, options in sections.items()
    )


def _key_lines(key: str, value: str) -> str:
    if _without_comment(value, key) != value and not re.search("[\n'\"]", value):
        value = f'"{value}"'
    return f"{key} = " + value.replace("\n", "\n    ") + "\n"


def _standard_lines(text: str, source: str) -> Iterator[str]:
    """Yield each line in a form that configparser cannot take for another."""
    in_section, key, key_indent = False, "", 0
    for number, raw in numbered_lines(text, source):
        line, where = raw.strip(), f"{source}, line {number}"
        indent = len(raw) - len(raw.lstrip())
        pair = _KEY.match(line)
        if not line or line[0] in "#;":
            yield line[:1]
        elif header := _HEADER.match(line):
            if re.search(r"[=:[]", header[2]):
                raise InputError(f"{where}: a [section] needs a line of its own")
            if header[2].strip():
                report_title(header[2].strip(), where)
            in_section, key = True, ""
            yield f"[{' '.join(header[1].lower().split())}]"
        elif not in_section:
            _check_title(_without_comment(line, ""), where)
            yield ""
        elif key and _continues(line, indent, key, key_indent):
            yield " " + _without_comment(line, key)
        elif pair:
            key, key_indent = re.sub(r"[_ ]+", "-", pair[1].strip().lower()), indent
            yield f"{key}={_without_comment(pair[3], key)}"
        else:
            raise InputError(f"{where}: expected KEY = VALUE, found {line[:60]!r}")


def _continues(line: str, indent: int, key: str, key_indent: int) -> bool:
    """Return whether a line holds more of the value of `key`."""
    pair = _KEY.match(line)
    if not pair:  # The rows of a table may have lost their indent.
        return indent > 0 or bool(re.match(_NUMBER, line) and "=" not in line)
    if pair[2] == "=" or indent <= key_indent:
        return False
    # Titles hold colons, and so do PyCBC's values, as in IMRPhenomD:else.
    return not _sets_a_key(line) if key == "title" else pair[3][:1].strip() != ""


def _sets_a_key(line: str) -> bool:
    """Tell ``lag: measured`` and ``Max dof: 8`` from ``Draft: blips of O4``."""
    pair = _KEY.match(line)
    return pair is not None and bool(
        re.match(r"[\w-]++\s*+=|([a-z]\w*+|[^\W_]++[-_][\w-]*+)\s*+:", line)
        or re.fullmatch(r"(\s*+[.\d]++,?)+", pair[3])
    )


def _check_title(line: str, where: str) -> None:
    """Report a line above the first section, or refuse it if it is no title."""
    if re.match(r"\W*\[|[^[]*]", line):
        raise InputError(f"{where}: expected [section], found {line[:60]!r}")
    if _sets_a_key(line):
        raise InputError(f"{where}: a key before any [section]: {line[:60]!r}")
    report_title(line, where)


def _without_comment(value: str, key: str) -> str:
    if quoted := re.match(r"""\s*+("[^"]*"|'[^']*')\s*+([#;]|$)""", value):
        return quoted[1]
    # Semicolons may also part the two ends of a range, or three numbers or more.
    more = "+" if key.endswith("range") else "{2,}"
    series = re.match(
        rf"\s*+{_NUMBER}(\s*+;\s*+{_NUMBER}){more}(?=\s*+([#;]|$))", value
    )
    comment = _TITLE_COMMENT if key == "title" else _COMMENT
    found = comment.search(value, series.end() if series else 0)
    return value[: found.start() if found else None].strip().removesuffix(";")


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
