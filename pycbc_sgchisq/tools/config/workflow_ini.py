"""A PyCBC workflow's ini files, as they were typed: nothing is resolved or split.

PyCBC's own parser downloads ``${resolve:...}``, splits ``[a&b]`` and fills in
references, so it cannot write back what it read.
"""

import configparser
import os
import re
import textwrap
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.text import read_text_as_typed
from pycbc_sgchisq.tools.config.pycbc_parser import resolves_shared_options

# ${section|key}, ${key} or %(key)s. A colon marks ${which:...} and ${resolve:...}.
_REFERENCE = re.compile(r"\$\{(?:([^}:|]+)\|)?([^}:|]+)}|%\(([^)]+)\)s")
_MAX_FILE_BYTES = 8 * 2**20
_MAX_VALUE_LENGTH = 2**20


class Place(NamedTuple):
    """Where a value is typed. The header may stand for several sections."""

    header: str
    key: str

    def __str__(self) -> str:
        return f"[{self.header}] {self.key}"


class WorkflowIni:
    """The merged text of several files."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.blocks: dict[str, dict[str, str]] = {}
        #: The file that set each value.
        self.files: dict[Place, Path] = {}
        #: The lines above each key, and above each header under the key "".
        #: Those that end a file are under its last header and the key "\n".
        self.comments: dict[Place, list[str]] = {}
        for path in paths:
            self._read(path)

    def __getitem__(self, place: Place) -> str:
        return self.blocks[place.header][place.key]

    def __setitem__(self, place: Place, value: str) -> None:
        self.blocks.setdefault(place.header, {})[place.key] = value

    def __iter__(self) -> Iterator[Place]:
        return iter([Place(h, key) for h, keys in self.blocks.items() for key in keys])

    def members(self, header: str) -> list[str]:
        """Return the sections that get the keys under this header."""
        name = header.removeprefix("sharedoptions-")
        if name != header and name in self.blocks.get("sharedoptions", {}):
            return self.blocks["sharedoptions"][name].split(",")
        return header.split("&")

    def sections(self, program: str) -> list[str]:
        """Return a program's sections: its own, its tagged ones and its defaults."""
        names = (name for header in self.blocks for name in self.members(header))
        return [name for name in dict.fromkeys(names) if program_of(name) == program]

    def find(self, section: str, key: str) -> Place | None:
        """Return where this section gets the key from."""
        for header, keys in self.blocks.items():
            if key in keys and section in self.members(header):
                return Place(header, key)
        return None

    def places(self, program: str, key: str) -> list[Place]:
        """Return each place that gives the key to some job of the program."""
        found = (self.find(section, key) for section in self.sections(program))
        return [place for place in dict.fromkeys(found) if place]

    def inherited(self, section: str, key: str) -> Place | None:
        """Return where the jobs of a tagged section get the key from."""
        program = program_of(section)
        names = (section, program, f"{program}-defaultvalues")
        return next(filter(None, (self.find(name, key) for name in names)), None)

    def value(self, place: Place, strict: bool = True) -> str:
        """Return a value with its references to other keys filled in.

        One that leads nowhere is an error if `strict`, and else stays as typed.
        """
        return self.expand(self[place], place, strict)

    def resolves(self, place: Place) -> bool:
        """Return whether the value is known here. The generator may be given more."""
        return not _REFERENCE.search(self.value(place, strict=False))

    def expand(
        self, text: str, place: Place, strict: bool = True, within: Sequence[Place] = ()
    ) -> str:
        """Fill in the references of `text`, which is typed at `place`."""
        if place in within or len(within) > 50:
            raise InputError(f"{place} refers to itself")

        def filled(match: re.Match[str]) -> str:
            if origin := self._origin(match, place):
                return self.expand(self[origin], origin, strict, (*within, place))
            if match[1] == "environment" and match[2] in os.environ:
                return os.environ[match[2]]
            if not strict:
                return match[0]
            if match[2] in self._shared_options(match[1]):
                raise InputError(
                    f"{place} refers to {match[0]}, which the PyCBC installed here "
                    "cannot resolve; refer to a section that shares the key"
                )
            raise InputError(f"{place} refers to {match[0]}, which is not set")

        text = _REFERENCE.sub(filled, text)
        if len(text) > _MAX_VALUE_LENGTH:
            raise InputError(f"{place} is over {_MAX_VALUE_LENGTH} characters long")
        return text

    def origins(self, text: str, place: Place) -> list[Place]:
        """Return the places that `text`, typed at `place`, refers to."""
        found = (self._origin(match, place) for match in _REFERENCE.finditer(text))
        return [origin for origin in found if origin]

    def restore_references(self, place: Place, before: "WorkflowIni") -> None:
        """Put its former value in place of each reference whose value has changed."""

        def restored(match: re.Match[str]) -> str:
            old, new = (x.expand(match[0], place, strict=False) for x in (before, self))
            return match[0] if new == old else old

        self[place] = _REFERENCE.sub(restored, self[place])

    def put(self, section: str, key: str, value: str) -> None:
        """Set a key for this section, and for none that shared it."""
        place = self.find(section, key)
        if place and self.members(place.header) != [section]:
            self.remove(section, key)
            place = None
        self[place or Place(section, key)] = value

    def remove(self, section: str, key: str) -> None:
        """Take a key from this section, and from none that shared it."""
        if place := self.find(section, key):
            value = self.blocks[place.header].pop(key)
            for other in self.members(place.header):
                if other != section:
                    self[Place(other, key)] = value

    def text(self) -> str:
        """Return one ini file, with the comments of those that were read."""
        lines = []
        for header, keys in self.blocks.items():
            lines += ["", *self.comments.get(Place(header, ""), []), f"[{header}]"]
            for key, value in keys.items():
                lines += self.comments.get(Place(header, key), [])
                lines += f"{key} = {value}".replace("\n", "\n    ").split("\n")
            # The comments of keys that have gone stay in their section.
            for place, comments in self.comments.items():
                if place.header == header and place.key not in ("", *keys):
                    lines += comments
        return "".join(f"{line.rstrip()}\n" for line in lines[1:])

    def _origin(self, match: re.Match[str], place: Place) -> Place | None:
        key = match[2] or match[3]
        if key in self._shared_options(match[1]) and self._shared_options_resolve:
            return Place(match[1], key)
        sections = [match[1]] if match[1] else self.members(place.header)
        found = (self.find(section, key) for section in [*sections, "DEFAULT"])
        return next(filter(None, found), None)

    def _shared_options(self, section: str | None) -> dict[str, str]:
        is_shared = section and section.startswith("sharedoptions-")
        return self.blocks.get(section or "", {}) if is_shared else {}

    @cached_property
    def _shared_options_resolve(self) -> bool:
        return resolves_shared_options()

    def _read(self, path: Path) -> None:
        text = read_text_as_typed(path, "configuration file", _MAX_FILE_BYTES)
        parser = configparser.ConfigParser(interpolation=None, default_section="\0")
        parser.optionxform = str  # type: ignore[assignment, method-assign]
        try:
            parser.read_string(text, str(path))
        except configparser.Error as error:
            raise InputError(textwrap.shorten(str(error)[:2000], 400)) from None
        for header in parser.sections():
            self.blocks.setdefault(header, {})
            for key, value in parser[header].items():
                if (place := Place(header, key)) in self.files:
                    raise InputError(f"both {self.files[place]} and {path} set {place}")
                self[place], self.files[place] = value, path
        self._keep_comments(text, parser)

    def _keep_comments(self, text: str, parser: configparser.ConfigParser) -> None:
        place, waiting = Place("", ""), []
        for line in map(str.strip, text.split("\n")):
            if line.startswith((";", "#")):
                waiting.append(line)
                continue
            header, key = parser.SECTCRE.match(line), re.split("[=:]", line)[0].strip()
            if header and parser.has_section(header[1]):
                place = Place(header[1], "")
            elif place.header and parser.has_option(place.header, key):
                place = Place(place.header, key)
            elif not line:
                continue
            self.comments.setdefault(place, []).extend(waiting)
            waiting = []
        self.comments.setdefault(Place(place.header, "\n"), []).extend(waiting)


def tags_of(section: str) -> list[str]:
    """Return the tags that a job needs to get this section's keys."""
    return section.split("-")[1:]


def program_of(section: str) -> str:
    """Return the name, as in ``[executables]``, of the program that reads a section."""
    return section.partition("-")[0]
