"""A study's ini file and its sections, read with errors that name the key."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches
from glob import glob
from pathlib import Path
from typing import TypeVar

from pycbc_sgchisq.errors import InputError, require_within
from pycbc_sgchisq.io.shipped import own_or_shipped
from pycbc_sgchisq.io.table import fold
from pycbc_sgchisq.io.text import parse_ini, parse_numbers, read_text

Range = tuple[float, float]
Number = TypeVar("Number", int, float)

_SECTION_NAME = re.compile(
    r"study|rankings|coincidence|bank|loud-mergers"
    r"|(inspiral|noise|signals|glitches)(-[\w-]+)?"
)


def expected(choices: Collection[str], found: str) -> str:
    """Name the choices for an error: of a long list, those most like `found`."""
    if len(listed := ", ".join(choices)) > 300:
        listed = (
            ", ".join(get_close_matches(found[:60], choices, 6, 0)) + " or the like"
        )
    return f"expected one of {listed}"


class Section:
    """The keys of ``[name]``. Its files are looked for in each of `folders`."""

    def __init__(
        self, name: str, values: Mapping[str, str], folders: Sequence[Path]
    ) -> None:
        self.name, self.values, self.folders = name, values, folders

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def error(self, key: str, problem: str) -> InputError:
        """Return an error about `key`, for the caller to raise."""
        one_line = " ".join(problem.splitlines())  # It may quote a continued value.
        return InputError(f"[{self.name}] {key}: {one_line}")

    def allow(self, keys: Collection[str]) -> None:
        """Refuse every key that is not among `keys`."""
        for key in self.values:
            if key not in keys:
                raise self.error(key, f"unknown key; expected {', '.join(keys)}")

    def text(self, key: str, default: str | None = None) -> str:
        """Return a value on one line. With no default the key is required."""
        value = " ".join(self.values.get(key, "").split()) or default
        if value is None:
            raise self.error(key, "a value is required")
        return value

    def words(self, key: str) -> list[str]:
        """Return a list split at spaces, commas or semicolons; empty if absent."""
        return re.findall(r"[^\s,;]+", self.text(key, ""))

    def choice(self, key: str, choices: Collection[str], default: str | None) -> str:
        """Return the one of `choices` that is named, in any letter case."""
        found = self.text(key, default)
        for choice in choices:
            if fold(choice) == fold(found):
                return choice
        raise self.error(key, f"{expected(choices, found)}; found {found[:60]!r}")

    def number(self, key: str, limits: Range, default: str | None = None) -> float:
        """Return one number within `limits`."""
        return self.numbers(key, limits, default, 1)[0]

    def integer(self, key: str, limits: Range, default: str | None = None) -> int:
        """Return one whole number within `limits`."""
        value = self.number(key, limits, default)
        if not value.is_integer():
            raise self.error(key, f"expected a whole number, found {value:g}")
        return int(value)

    def range(self, key: str, limits: Range, default: str | None = None) -> Range:
        """Return LOW and HIGH, in that order and within `limits`."""
        low, high = self.numbers(key, limits, default, 2)
        if low > high:
            raise self.error(key, f"expected LOW HIGH, found {low:g} {high:g}")
        return low, high

    def path(self, key: str, word: str | None = None) -> Path:
        """Return the file that `key` names, or that one `word` of its value names."""
        name = word or self.values.get(key) or self.text(key)
        for folder in self.folders:
            if (folder / name).is_file():
                return (folder / name).resolve()
        raise self._no_file(key, name)

    def paths(self, key: str) -> list[Path]:
        """Return the files that the words of a value name. They may have wildcards."""
        paths: list[Path] = []
        for word in self.text(key).split():
            for folder in self.folders:
                names = sorted(glob(word, root_dir=folder))  # noqa: PTH207
                if found := [folder / n for n in names if (folder / n).is_file()]:
                    break
            else:
                raise self._no_file(key, word)
            paths += map(Path.resolve, found)
        return list(dict.fromkeys(paths))

    def _no_file(self, key: str, name: str) -> InputError:
        return self.error(
            key,
            f"no file {name} in {' or '.join(map(str, self.folders))}; "
            "[study] data-dir says where to look",
        )

    def numbers(
        self, key: str, limits: Range, default: str | None, count: int | None = None
    ) -> list[float]:
        """Return `count` numbers within `limits`, or as many as are given."""
        text = self.text(key, default)
        numbers = parse_numbers(text, f"[{self.name}] {key}", count)
        for number in numbers:
            require_within(f"[{self.name}] {key}", number, *limits)
        return numbers

    def with_value(self, key: str, value: str) -> "Section":
        """Return a section of this name with one key, to read a part of its value."""
        return Section(self.name, {key: value}, self.folders)

    def by_search(
        self, key: str, searches: Sequence[str], most: int, default: int | None = None
    ) -> dict[str, int]:
        """Read ``N SEARCH:M ...``: M for the search named, and N or 0 for the rest."""
        named: dict[str | None, int] = {}
        for word in self.text(key, None if default is None else str(default)).split():
            name, _, number = word.rpartition(":")
            search = fold(name) or None
            if search not in (None, *searches):
                raise self.error(key, f"no [inspiral-{search}] section")
            if search in named:
                raise self.error(key, f"two counts for one search in {word!r}")
            one = self.with_value(key, number.rstrip(","))
            named[search] = one.integer(key, (0, most))
        return {search: named.get(search, named.get(None, 0)) for search in searches}

    def by_detector(
        self,
        key: str,
        ifos: Sequence[str],
        read: Callable[["Section", str, Range], Number],
        limits: Range,
    ) -> dict[str, Number]:
        """Read one number for both detectors, or ``H1:X L1:Y``."""
        words = [word.rstrip(",").rpartition(":") for word in self.text(key).split()]
        given = {name.upper(): number for name, _, number in words}
        if len(given) < len(words) or set(given) not in ({""}, set(ifos)):
            wanted = " ".join(f"{ifo}:NUMBER" for ifo in ifos)
            raise self.error(
                key, f"expected one number, or {wanted}; found {self.text(key)!r}"
            )
        texts = {ifo: given.get(ifo, given.get("", "")) for ifo in ifos}
        return {k: read(self.with_value(key, t), key, limits) for k, t in texts.items()}


class StudyFile:
    """The sections of an ini file, with ``SECTION:KEY[:VALUE]`` overrides applied."""

    def __init__(self, path: str | Path, overrides: Sequence[str] = ()) -> None:
        self.path = path = Path(own_or_shipped(path))
        parsed = parse_ini(read_text(path, "study configuration"), str(path))
        self._ini = ini = {fold(name): values for name, values in parsed.items()}
        if len(ini) != len(parsed):
            raise InputError(f"{path}: two sections differ only in -, _ or a space")
        for override in overrides:
            name, key, value = [*override.split(":", 2), "", ""][:3]
            if not key:
                raise InputError(
                    "--config-overrides: expected SECTION:KEY:VALUE, "
                    f"found {override!r}"
                )
            ini.setdefault(fold(name), {})[fold(key)] = value
        for name in ini:
            if not _SECTION_NAME.fullmatch(name):
                raise InputError(
                    f"unknown section [{name}]; expected [study], [rankings], "
                    "[coincidence], [bank], [loud-mergers], or [inspiral], [noise], "
                    "[signals] or [glitches] with an optional -NAME of letters, "
                    "digits and hyphens"
                )
        data_dir = Path(ini.get("study", {}).get("data-dir", ""))
        with suppress(RuntimeError):  # ~name of no user is a folder's name.
            data_dir = data_dir.expanduser()
        self._folders = [data_dir.absolute(), path.absolute().parent]

    def __contains__(self, name: str) -> bool:
        return name in self._ini

    def refuse(self, name: str, reason: str) -> None:
        """Refuse a section that this kind of study would not read."""
        if name in self:
            raise InputError(f"[{name}] is not used: {reason}")

    def section(self, name: str, default: Mapping[str, str] | None = None) -> Section:
        """Return ``[name]``, with the keys of `default` if it is absent or empty."""
        return Section(name, self._ini.get(name) or default or {}, self._folders)

    def sections(self, kind: str, required: bool = True) -> list[Section]:
        """Return ``[kind]`` and every ``[kind-NAME]``."""
        names = [name for name in self._ini if name.partition("-")[0] == kind]
        if required and not names:
            raise InputError(f"{self.path} has no [{kind}] section")
        return [self.section(name) for name in names]

    @property
    def text(self) -> str:
        """The file as it was understood."""
        lines = []
        for name, keys in self._ini.items():
            lines += ["", f"[{name}]"]
            lines += [f"{k} = {' '.join(v.split())}".rstrip() for k, v in keys.items()]
        return "\n".join(lines[1:]) + "\n"
