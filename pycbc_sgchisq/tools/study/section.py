"""One section of a study's ini file, read with errors that name the key."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.table import fold
from pycbc_sgchisq.io.text import parse_numbers

Range = tuple[float, float]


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
        return InputError(f"[{self.name}] {key}: {problem}")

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
        raise self.error(key, f"expected one of {', '.join(choices)}; found {found!r}")

    def number(self, key: str, limits: Range, default: str | None = None) -> float:
        """Return one number within `limits`."""
        return self._numbers(key, limits, default, 1)[0]

    def integer(self, key: str, limits: Range, default: str | None = None) -> int:
        """Return one whole number within `limits`."""
        value = self.number(key, limits, default)
        if not value.is_integer():
            raise self.error(key, f"expected a whole number, found {value:g}")
        return int(value)

    def range(self, key: str, limits: Range, default: str | None = None) -> Range:
        """Return LOW and HIGH, in that order and within `limits`."""
        low, high = self._numbers(key, limits, default, 2)
        if low > high:
            raise self.error(key, f"expected LOW HIGH, found {low:g} {high:g}")
        return low, high

    def path(self, key: str, word: str | None = None) -> Path:
        """Return the file that `key` names, or that one `word` of its value names."""
        name = word or self.values.get(key) or self.text(key)
        for folder in self.folders:
            if (folder / name).is_file():
                return (folder / name).resolve()
        raise self.error(
            key,
            f"no file {name} in {' or '.join(map(str, self.folders))}; "
            "[study] data-dir says where to look",
        )

    def _numbers(
        self, key: str, limits: Range, default: str | None, count: int
    ) -> list[float]:
        text = self.text(key, default)
        numbers = parse_numbers(text, f"[{self.name}] {key}", count)
        if not all(limits[0] <= number <= limits[1] for number in numbers):
            raise self.error(
                key, f"expected {limits[0]:.10g} to {limits[1]:.10g}, found {text}"
            )
        return numbers
