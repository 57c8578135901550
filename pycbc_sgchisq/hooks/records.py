"""What trigger files record of our columns, and whether they belong together."""

import configparser
from collections.abc import Iterable, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import h5py

from pycbc_sgchisq.io.columns import refuse_newer_format
from pycbc_sgchisq.plugin.columns import COLUMNS, FORMAT_VERSION

_PREFIX = "osg_chisq_"
_MOST_NAMED = 3


class Record(NamedTuple):
    """One detector's part of one file."""

    path: str
    detector: str
    triggers: int
    #: All that the detector's group holds.
    names: frozenset[str]
    #: The length of each column of ours.
    columns: dict[str, int]
    attributes: dict[str, Any]


def read_records(paths: Iterable[str]) -> list[Record]:
    """Return a record for each detector in each file, and refuse a newer format."""
    records = []
    for path in paths:
        try:
            if Path(path).is_file():
                with h5py.File(path) as file:
                    groups = [file[name] for name in file if len(name) == 2]
                    records += [_record(path, g) for g in groups if hasattr(g, "keys")]
        except OSError:  # Each program has its own way with a file that it cannot read.
            continue
    return records


def _record(path: str, group: h5py.Group) -> Record:
    refuse_newer_format(group, FORMAT_VERSION)
    names = frozenset(group)
    return Record(
        path,
        group.name.strip("/"),
        group["snr"].size if "snr" in names else 0,
        names,
        {name: group[name].size for name in COLUMNS if name in names},
        {key: group.attrs[key] for key in group.attrs if key.startswith(_PREFIX)},
    )


def name_files(records: Sequence[Record]) -> str:
    """Name the first few files, and count the rest."""
    named = ", ".join(record.path for record in records[:_MOST_NAMED])
    rest = len(records) - _MOST_NAMED
    return f"{named} and {rest} more" if rest > 0 else named


def describe_conflict(records: Sequence[Record]) -> str | None:
    """Name a setting that changes what the columns mean, if the files differ in one.

    Caches and releases may differ, and so may regions, since a cache brings its own.
    """
    kinds: dict[tuple[Any, ...], list[Record]] = {}
    for record in records:
        keys = "version", "snr_threshold", "settings"
        kind = tuple(record.attributes.get(_PREFIX + key) for key in keys)
        kinds.setdefault(kind, []).append(record)
    for one, other in combinations(kinds, 2):
        first, second = _settings(*one[1:]), _settings(*other[1:])
        # A later release may have added a key.
        compared = [*first, *second] if one[0] == other[0] else first.keys() & second
        if differing := sorted(k for k in compared if first.get(k) != second.get(k)):
            key = differing[0]
            return "; but ".join(
                f"{key} is {settings.get(key, 'unset')} in {name_files(kinds[kind])} "
                f"(preset {kinds[kind][0].attributes.get(_PREFIX + 'preset')})"
                for kind, settings in ((one, first), (other, second))
            )
    return None


def _settings(snr_threshold: float | None, text: str | None) -> dict[str, str]:
    ini = configparser.ConfigParser(interpolation=None)
    ini.read_string(text or "")
    settings = {
        f"[{section}] {key}": " ".join(value.split())
        for section in ini.sections()
        for key, value in ini[section].items()
    }
    if snr_threshold is not None:
        settings["--osg-chisq-snr-threshold"] = str(snr_threshold)
    return settings


def combined_attributes(records: Iterable[Record]) -> dict[str, Any]:
    """Return the record of files put together. Values that differ are all listed."""
    found: dict[str, dict[Any, None]] = {}
    for record in records:
        for key, value in record.attributes.items():
            found.setdefault(key, {})[value] = None
    combined = {}
    for key, values in found.items():
        if key == _PREFIX + "format_version" or len(values) == 1:
            combined[key] = max(values)
        elif key == _PREFIX + "settings":  # It must stay an ini file: take the fullest.
            combined[key] = max(values, key=len)
        else:
            combined[key] = "; ".join(str(value) or "none" for value in values)
    return combined
