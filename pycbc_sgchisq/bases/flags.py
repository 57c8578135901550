"""The ``--osg-chisq-*`` flags that define a basis, shared by every command."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from pycbc_sgchisq.core.glitches.settings import (
    OVERRIDES,
    PRESETS,
    Settings,
    load_family_file,
    load_preset,
)
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.text import parse_numbers

if TYPE_CHECKING:
    from pycbc_sgchisq.bases.cache.format import Header

PREFIX = "--osg-chisq-"


def add_basis_options(group: Any) -> None:
    """Add the flags to a parser or group. Each is None unless given."""
    group.add_argument(
        PREFIX + "preset",
        metavar="NAME",
        help=f"The built-in set of glitches to test for: {', '.join(PRESETS)}. "
        "Default: search.",
    )
    group.add_argument(
        PREFIX + "family-file",
        metavar="FILE",
        help="An ini file of glitch families, in place of a preset.",
    )
    group.add_argument(
        PREFIX + "f0-range",
        nargs="+",
        metavar="HZ",
        help="The lowest and highest central frequency of the sine-Gaussian glitches. "
        "Default: the preset's.",
    )
    group.add_argument(
        PREFIX + "q-range",
        nargs="+",
        metavar="Q",
        help="Their lowest and highest quality factor. Default: the preset's.",
    )
    group.add_argument(
        PREFIX + "svd-fraction",
        metavar="X",
        help="The share of the glitches' power that the chi-squared's basis keeps. "
        "Default: the preset's.",
    )
    group.add_argument(
        PREFIX + "max-dof",
        metavar="N",
        help="The most degrees of freedom that the chi-squared may have. Default: 100.",
    )


def add_region_option(group: Any) -> None:
    """Add the flag that selects templates. Workflows split its value at spaces."""
    group.add_argument(
        PREFIX + "region",
        nargs="+",
        metavar="EXPR",
        help="The templates to test, such as '(mtotal > 20) & (eta > 0.1)'. "
        "Default: the cache's region, or else 'mtotal >= 10'.",
    )


def given(opt: argparse.Namespace, key: str) -> str | None:
    """Return the text of ``--osg-chisq-KEY``, or None if it was not given."""
    value = getattr(opt, "osg_chisq_" + key.replace("-", "_"), None)
    if isinstance(value, list | tuple):
        return " ".join(map(str, value))
    return None if value is None else str(value)


@contextmanager
def blaming(*keys: str) -> Iterator[None]:
    """Name these flags in any InputError from the block."""
    try:
        yield
    except InputError as error:
        flags = " with ".join(PREFIX + key for key in keys)
        raise InputError(f"{flags}: {error}") from None


def base_settings(opt: argparse.Namespace) -> Settings:
    """Return the preset or the family file, before any override."""
    preset, family_file = given(opt, "preset"), given(opt, "family-file")
    if family_file is None:
        with blaming("preset"):
            return load_preset("search" if preset is None else preset)
    if preset is not None:
        raise InputError(f"give {PREFIX}preset or {PREFIX}family-file, not both")
    with blaming("family-file"):
        return load_family_file(family_file)


def settings_from_cli(opt: argparse.Namespace) -> Settings:
    """Return the settings that the flags ask for."""
    overrides = _overrides(opt)
    base = base_settings(opt)
    try:
        return base.overridden(overrides)
    except InputError as error:
        # Some limits hold for two flags together, and then the error names neither.
        named = [key for key in overrides if f" {key}:" in str(error)]
        with blaming(*(named or overrides)):
            raise


def check_against_cache(opt: argparse.Namespace, cache: "Header") -> None:
    """Raise if a flag contradicts the settings that a cache was built with."""

    def refuse(key: str, recorded: str) -> None:
        raise InputError(
            f"{PREFIX}{key} is {given(opt, key)}, but the cache {cache.path} was "
            f"built with {recorded}"
        )

    if given(opt, "preset") is not None or given(opt, "family-file") is not None:
        base = base_settings(opt)
        # A preset goes by its name, which outlives a change in its tuning.
        same_preset = base.name in PRESETS and base.name == cache.settings.name
        if not same_preset and base.digest() != cache.base_digest:
            key = "preset" if base.name in PRESETS else "family-file"
            other = " as it was then" if base.name == cache.settings.name else ""
            refuse(key, cache.settings.name + other)
    for key, text in _overrides(opt).items():
        recorded = cache.settings.values_of(key)
        with blaming(key):
            wanted = parse_numbers(text, key)
        if not recorded or any(parse_numbers(r, key) != wanted for r in recorded):
            refuse(key, " and ".join(recorded) or "no sine-Gaussians")


def _overrides(opt: argparse.Namespace) -> dict[str, str]:
    return {key: text for key in OVERRIDES if (text := given(opt, key)) is not None}
