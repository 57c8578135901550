"""Our flags for the inspiral jobs, with files that the workflow can stage."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

from pycbc_sgchisq.bases.cache.format import read_header
from pycbc_sgchisq.core.glitches.settings import MAX_FILE_BYTES, load_family_file
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.text import parse_ini, read_text
from pycbc_sgchisq.plugin.columns import COLUMNS, REDUCED
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.tools.config.editing import set_for_all
from pycbc_sgchisq.tools.config.ranking import DELETING_KEYS, RANKING_KEYS, names_at
from pycbc_sgchisq.tools.config.workflow_ini import Place, WorkflowIni

logger = logging.getLogger(__name__)

CACHE, FAMILY, PRESET = (f"osg-chisq-{k}" for k in ("cache", "family-file", "preset"))
# PyCBC splits a staged file's path at spaces and colons, and never undoes URL quoting.
_UNSTAGEABLE = re.compile(r"[^A-Za-z0-9_.~/-]")
_ABSOLUTE = re.compile(r"(\$\{resolve:)?(/|file:/)")


def turn_on(ini: WorkflowIni) -> None:
    """Have every job write the columns that the workflow's rankings read."""
    set_for_all(ini, "inspiral", "osg-chisq", "")
    places = (place for place in ini if place.key in (*RANKING_KEYS, *DELETING_KEYS))
    used = {name for place in places for name in names_at(ini, place)}
    columns = {REDUCED.get(name, name) for name in used}
    columns |= {c for name in used & RANKINGS.keys() for c in RANKINGS[name].columns}
    for flag in sorted({COLUMNS[name].flag for name in columns & COLUMNS.keys()}):
        set_for_all(ini, "inspiral", flag.removeprefix("--"), "")
    if "psd_var_val" in columns and not ini.places("inspiral", "psdvar-segment"):
        logger.warning("a psdvar ranking needs the psdvar-* options in [inspiral]")


def choose_glitches(ini: WorkflowIni, preset: str | None, family: Path | None) -> None:
    """Set the preset or the family file, in place of either."""
    if preset is not None or family:
        for section in ini.sections("inspiral"):
            ini.remove(section, PRESET if family else FAMILY)
    if preset is not None:
        set_for_all(ini, "inspiral", PRESET, preset)
    elif family:
        load_family_file(family)
        set_for_all(ini, "inspiral", FAMILY, str(_absolute(family)))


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
        if ifo and ifo not in (detectors(ini) or [ifo]):
            raise InputError(f"--cache {word}: [workflow-ifos] has no {ifo}")
        read_header(path := Path(name).expanduser())
        caches[ifo] = str(_absolute(path))
    if "" in caches:
        set_for_all(ini, "inspiral", CACHE, caches.pop(""))
    if caches and (common := ini.find("inspiral", CACHE)):
        caches = dict.fromkeys(detectors(ini), ini[common]) | caches
        ini.remove("inspiral", CACHE)
    for ifo, name in caches.items():
        ini.put(f"inspiral-{ifo}", CACHE, name)
    for ifo in detectors(ini) if caches else []:
        if not ini.find(f"inspiral-{ifo}", CACHE):
            logger.warning("%s has no cache, so its jobs are slower", ifo.upper())


def local_files(ini: WorkflowIni) -> dict[Place, Path]:
    """Return the jobs' family files and caches, as far as they are on this machine."""
    local = {}
    for place in [*ini.places("inspiral", FAMILY), *ini.places("inspiral", CACHE)]:
        if path := local_file(ini, place):
            local[place] = path
        else:
            logger.warning("%s is not a file here, so it is left unchecked", place)
    return local


def stage_files(
    ini: WorkflowIni, local: dict[Place, Path], folder: Path
) -> dict[Path, str]:
    """Make the jobs' files independent of the folder in which the workflow is built.

    Return the family files to write into `folder`: a job gets only the file that
    its flag names, so one that refers to others is written out whole.
    """
    copies: dict[Path, str] = {}
    for place, path in local.items():
        if place.key == FAMILY and (_UNSTAGEABLE.search(str(path)) or _refers(path)):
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
    return copies


def _absolute(path: Path) -> Path:
    """Return a path that does not lead through the working folder. Links stay."""
    return path.resolve() if ".." in path.parts else path.absolute()


def detectors(ini: WorkflowIni) -> list[str]:
    """Return the workflow's detectors, as sections' tags spell them."""
    return [name.lower() for name in ini.blocks.get("workflow-ifos", {})]


def local_file(ini: WorkflowIni, place: Place) -> Path | None:
    """Return the file that a key names, from here or from beside its ini file."""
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
