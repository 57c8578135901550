"""Our flags for the inspiral jobs, with files that the workflow can stage."""

import argparse
import logging
import re
from collections.abc import Sequence
from pathlib import Path

from pycbc_sgchisq.bases import flags as basis_flags
from pycbc_sgchisq.bases.cache.format import read_header
from pycbc_sgchisq.core.glitches.settings import (
    MAX_FILE_BYTES,
    OVERRIDES,
    load_family_file,
)
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.text import parse_ini, read_text
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.tools.config.editing import set_for_all, words_of
from pycbc_sgchisq.tools.config.workflow_ini import Place, WorkflowIni

logger = logging.getLogger(__name__)

_CACHE, _FAMILY, _PRESET = (
    f"osg-chisq-{k}" for k in ("cache", "family-file", "preset")
)
# PyCBC splits a staged file's path at spaces and colons, and never undoes URL quoting.
_UNSTAGEABLE = re.compile(r"[^A-Za-z0-9_.~/-]")
_ABSOLUTE = re.compile(r"(\$\{resolve:)?(/|file:/)")


def turn_on(ini: WorkflowIni) -> None:
    """Have every job write the columns that the workflow's rankings read."""
    if not ini.sections("inspiral"):
        raise InputError("no [inspiral] section: give all the files of the workflow")
    program = ini.blocks.get("executables", {}).get("inspiral", "")
    if other := re.search(r"pycbc_(multi_inspiral|inspiral_skymax)", program):
        raise InputError(f"{other[0]} cannot compute the test; pycbc_inspiral can")
    set_for_all(ini, "inspiral", "osg-chisq", "")
    used = {
        word
        for place in ini
        if place.key in ("sngl-ranking", "keep-loudest-stat")
        for word in words_of(ini, place)
    }
    columns = {c for name in used & RANKINGS.keys() for c in RANKINGS[name].columns}
    if "osg_joint_chisq" in columns:
        set_for_all(ini, "inspiral", "osg-chisq-joint", "")
    if "psd_var_val" in columns and not ini.places("inspiral", "psdvar-segment"):
        logger.warning("a psdvar ranking needs the psdvar-* options in [inspiral]")


def choose_glitches(ini: WorkflowIni, preset: str | None, family: Path | None) -> None:
    """Set the preset or the family file, in place of either."""
    if preset or family:
        for section in ini.sections("inspiral"):
            ini.remove(section, _FAMILY if preset else _PRESET)
    if preset:
        set_for_all(ini, "inspiral", _PRESET, preset)
    elif family:
        load_family_file(family)
        set_for_all(ini, "inspiral", _FAMILY, str(_absolute(family)))


def choose_caches(ini: WorkflowIni, words: Sequence[str]) -> None:
    """Set a cache for all detectors (``FILE``), or for one (``IFO:FILE``)."""
    caches: dict[str, str] = {}
    for word in words:
        prefix = re.match(r"([A-Za-z]\d):", word)
        ifo, name = (prefix[1].lower(), word[3:]) if prefix else ("", word)
        if ifo in caches:
            raise InputError(
                "--cache takes one FILE, or one IFO:FILE for each detector"
            )
        if ifo and ifo not in (_detectors(ini) or [ifo]):
            raise InputError(f"--cache {word}: [workflow-ifos] has no {ifo}")
        read_header(path := Path(name).expanduser())
        caches[ifo] = str(_absolute(path))
    if "" in caches:
        set_for_all(ini, "inspiral", _CACHE, caches.pop(""))
    if caches and (common := ini.find("inspiral", _CACHE)):
        caches = dict.fromkeys(_detectors(ini), ini[common]) | caches
        ini.remove("inspiral", _CACHE)
    for ifo, name in caches.items():
        ini.put(f"inspiral-{ifo}", _CACHE, name)
    for ifo in _detectors(ini) if caches else []:
        if not ini.find(f"inspiral-{ifo}", _CACHE):
            logger.warning("%s has no cache, so its jobs are slower", ifo.upper())


def stage_files(ini: WorkflowIni, folder: Path) -> dict[Path, str]:
    """Make the jobs' files independent of the folder in which the workflow is built.

    Return the family files to write into `folder`: a job gets only the file that
    its flag names, so one that refers to others is written out whole.
    """
    copies: dict[Path, str] = {}
    local: dict[Place, Path] = {}
    for place in [*ini.places("inspiral", _FAMILY), *ini.places("inspiral", _CACHE)]:
        if (path := _local_file(ini, place)) is None:
            logger.warning("%s is not a file here, so it is left unchecked", place)
            continue
        local[place] = path
        if place.key == _FAMILY and (_UNSTAGEABLE.search(str(path)) or _refers(path)):
            settings = load_family_file(path)
            # Named by its content, so that no later run changes an earlier workflow.
            path = _absolute(folder) / f"osg-family-{settings.digest()[:8]}.ini"
            copies[path] = settings.to_ini()
        elif _ABSOLUTE.match(ini.value(place)) and not _UNSTAGEABLE.search(str(path)):
            continue
        if odd := _UNSTAGEABLE.search(str(path)):
            raise InputError(
                f"PyCBC cannot stage {path}, whose path has {odd[0]!r} in it; use a "
                "link, or a folder, of a plainer name"
            )
        resolved = ini[place].startswith("${resolve:") and path not in copies
        ini[place] = f"${{resolve:{path}}}" if resolved else str(path)
    _require_distinct_names(ini, local)
    _require_agreement(ini, local)
    return copies


def _absolute(path: Path) -> Path:
    """Return a path that does not lead through the working folder. Links stay."""
    return path.resolve() if ".." in path.parts else path.absolute()


def _detectors(ini: WorkflowIni) -> list[str]:
    return [name.lower() for name in ini.blocks.get("workflow-ifos", {})]


def _local_file(ini: WorkflowIni, place: Place) -> Path | None:
    name = re.sub(r"^\$\{resolve:(.*)}$", r"\1", ini.value(place))
    name = re.sub(r"^file:(//(localhost)?)?", "", name)
    folders = [Path.cwd(), *([ini.files[place].parent] if place in ini.files else [])]
    found = [f / Path(name).expanduser() for f in folders]
    found = [_absolute(path) for path in found if path.is_file()]
    if found and not found[0].samefile(found[-1]):
        raise InputError(f"{place} may mean {found[0]} or {found[-1]}; give its path")
    return found[0] if found else None


def _refers(path: Path) -> bool:
    text = read_text(path, "family file", MAX_FILE_BYTES)
    return any("file" in keys for keys in parse_ini(text, str(path)).values())


def _require_distinct_names(ini: WorkflowIni, local: dict[Place, Path]) -> None:
    named: dict[str, Path] = {}
    for place, path in local.items():
        other = named.setdefault(Path(ini.value(place).rstrip("}")).name, path)
        if other != path and not Path(ini[place]).name.startswith("osg-family-"):
            raise InputError(
                f"PyCBC stages files by their base names, so rename {other} or {path}"
            )


def _require_agreement(ini: WorkflowIni, local: dict[Place, Path]) -> None:
    """Raise now what each detector's jobs would raise hours later."""
    for section in ini.sections("inspiral"):
        opt = argparse.Namespace()
        for key in (_PRESET, _FAMILY, _CACHE, *(f"osg-chisq-{k}" for k in OVERRIDES)):
            if place := ini.find(section, key) or ini.find("inspiral", key):
                if key in (_FAMILY, _CACHE) and place not in local:
                    break
                setattr(opt, key.replace("-", "_"), local.get(place, ini.value(place)))
        else:
            if cache := basis_flags.given(opt, "cache"):
                basis_flags.check_against_cache(opt, read_header(cache))
            else:
                basis_flags.settings_from_cli(opt)
