"""Edits that reach every job of a program, and leave references in place."""

import re
from collections.abc import Callable, Sequence

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.tools.config.workflow_ini import Place, WorkflowIni, program_of


def words_of(ini: WorkflowIni, place: Place) -> list[str]:
    """Return the words that a job gets from this place."""
    return [word.strip("'\"") for word in ini.value(place).split()]


def numbers_of(ini: WorkflowIni, place: Place) -> list[float]:
    """Return the numbers at this place, of which there is at least one."""
    words = words_of(ini, place)
    try:
        return [float(word) for word in words or [""]]
    except ValueError:
        found = ini.value(place)
        raise InputError(f"{place}: expected a number, found {found!r}") from None


def programs_of(ini: WorkflowIni, place: Place) -> set[str]:
    """Return the programs that get the key at this place."""
    return {program_of(section) for section in ini.members(place.header)}


def rewrite(
    ini: WorkflowIni, places: Sequence[Place], change: Callable[[str], str]
) -> None:
    """Pass each word at these places through `change`, which must be idempotent.

    A reference stays if it leads to the new word. A variable that only these places
    use is changed where it is defined. Any other reference gives way to the word.
    """
    reached = list(places)
    for place in reached:
        for origin in ini.origins(ini[place], place):
            if origin not in reached and _is_variable_of(ini, origin, reached):
                reached.append(origin)

    for place in sorted(reached, key=lambda place: _depth(ini, place)):

        def changed(match: re.Match[str], place: Place = place) -> str:
            old = ini.expand(match[0], place)
            new = re.sub(r"[^\s'\"]+", lambda word: change(word[0]), old)
            return match[0] if new == old else new

        ini[place] = re.sub(r"\S+", changed, ini[place])


def _depth(ini: WorkflowIni, place: Place) -> int:
    ini.value(place)  # Raises on a circle of references.
    origins = ini.origins(ini[place], place)
    return max((1 + _depth(ini, origin) for origin in origins), default=0)


def _is_variable_of(ini: WorkflowIni, origin: Place, users: Sequence[Place]) -> bool:
    programs = {*ini.blocks.get("executables", {}), "inspiral"}
    if programs & programs_of(ini, origin):
        return False
    return all(p in users for p in ini if origin in ini.origins(ini[p], p))


def provide(ini: WorkflowIni, program: str, key: str, value: str) -> None:
    """Give the key to each job of the program that does not have it."""
    sections, defaults = ini.sections(program), f"{program}-defaultvalues"
    if not sections or ini.find(program, key) or ini.find(defaults, key):
        return
    # PyCBC refuses a key in both [a] and [a-tag], and takes a lone [a] for a job.
    as_default = ini.places(program, key) or sections == [defaults]
    ini.put(defaults if as_default else program, key, value)


def set_for_all(ini: WorkflowIni, program: str, key: str, value: str) -> None:
    """Set the key in the program's own section, in place of any tagged ones."""
    for section in ini.sections(program):
        if section != program:
            ini.remove(section, key)
    ini.put(program, key, value)
