"""The fragments, presets, studies and banks that are installed with the package."""

from pathlib import Path

from pycbc_sgchisq.errors import InputError

_PACKAGE = Path(__file__).parents[1]
# In a checkout the first is a link to the top level's config/; a wheel holds a copy.
_FOLDERS = {"": _PACKAGE / "config", "presets": _PACKAGE / "core/glitches/presets"}


def shipped_files() -> dict[str, Path]:
    """Return each file by its name, such as ``study-quick.ini`` or ``banks/a.hdf``."""
    if not _FOLDERS[""].is_dir():
        raise InputError(
            "this copy was installed from an archive that lost its symbolic links; "
            "install it from a clone, a git URL or a wheel"
        )
    return {
        (prefix / path.relative_to(folder)).as_posix(): path.resolve()
        for prefix, folder in _FOLDERS.items()
        for path in sorted(folder.rglob("*"))
        if path.is_file()
    }


def shipped_file(name: str | Path) -> Path | None:
    """Return the installed file of this name. ``config/`` and ``.ini`` are optional."""
    name = Path(name).as_posix().removeprefix("config/")
    files = shipped_files()
    return files.get(name) or files.get(f"{name}.ini")


def own_or_shipped(path: str | Path) -> Path:
    """Return `path` if it exists, or else the installed file of that name, if any."""
    path = Path(path)
    # A folder of that name, such as a study's output, hides nothing.
    return path if path.exists() and not path.is_dir() else shipped_file(path) or path
