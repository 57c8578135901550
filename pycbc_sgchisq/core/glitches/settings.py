"""Everything that defines a basis, read from a family file or a preset."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from importlib.resources import files
from itertools import compress
from pathlib import Path

import numpy as np

from pycbc_sgchisq.core.glitches import prior_keys
from pycbc_sgchisq.core.glitches.family import (
    GlitchFamily,
    read_choice,
    read_integer,
    read_number,
    with_defaults,
)
from pycbc_sgchisq.core.glitches.learned import LearnedGlitches
from pycbc_sgchisq.core.glitches.log_normal import LogNormalBlips
from pycbc_sgchisq.core.glitches.mixture import Mixture
from pycbc_sgchisq.core.glitches.sine_gaussian import SineGaussians
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.text import format_ini, parse_ini, read_text

# Version 2 adds the keys of the prior.
FORMAT_VERSION = 2
PRESETS = ("search", "paper", "blip")
FAMILY_GROUP = "pycbc_sgchisq.families"
MAX_DOF_LIMIT = 1000
MAX_SECTIONS = 100
# The largest learned family takes 1.5 MB, or 6 MB if it is saved as UTF-32.
MAX_FILE_BYTES = 8 * 2**20

# The defaults of a version-1 file. They stay as they are when a preset is retuned.
BASIS_DEFAULTS = {
    "version": "1",
    "lag": "measured",
    "phases": "2",
    "overlap-power": "2",
    "svd-fraction": "0.9",
    "max-dof": "100",
    "trim": "0.005",
}
# The keys that a flag can override, and the kind of section that holds each.
OVERRIDES = {
    "f0-range": "sine-gaussian",
    "q-range": "sine-gaussian",
    "svd-fraction": "basis",
    "max-dof": "basis",
}
_BUILT_IN: dict[str, type[GlitchFamily]] = {
    "sine-gaussian": SineGaussians,
    "log-normal": LogNormalBlips,
    "learned": LearnedGlitches,
}

Sections = dict[str, dict[str, str]]


@dataclass(frozen=True, eq=False)
class Settings:
    """A checked family file. docs/families.md explains each key."""

    name: str
    sections: Sections
    glitches: Mixture
    #: The same families and those of weight 0, sampled alike for every template.
    prior_glitches: Mixture
    evidence: prior_keys.PriorKeys
    lag: str
    phases: int
    overlap_power: float
    svd_fraction: float
    max_dof: int
    trim: float

    @property
    def needs_masses(self) -> bool:
        """Whether a basis depends on the template's masses as well as its waveform."""
        return self.glitches.needs_masses or self.lag != "measured"

    def values_of(self, key: str) -> list[str]:
        """Return the value of an overridable key in each section that has it."""
        return [options[key] for options in _overridable(self.sections, key)]

    def overridden(self, overrides: Mapping[str, str]) -> "Settings":
        """Return these settings with some of the keys in `OVERRIDES` replaced."""
        sections = {name: dict(options) for name, options in self.sections.items()}
        for key, value in overrides.items():
            if not self.values_of(key):
                raise InputError(f"{self.name} has no [{OVERRIDES[key]}] section")
            for options in _overridable(sections, key):
                if options[key] != value:
                    prior_keys.keep_share_only(options)
                options[key] = value
        return _checked(sections, self.name) if overrides else self

    def digest(self) -> str:
        """Return a checksum that ignores comments, letter case and spacing."""
        return hashlib.sha256(
            " ".join(self.to_ini().lower().split()).encode()
        ).hexdigest()

    def to_ini(self, brief: bool = False) -> str:
        """Return a family file with every key. `brief` shortens tables to a digest."""
        return format_ini(
            {
                name: {k: _brief(v) if brief else v for k, v in options.items()}
                for name, options in self.sections.items()
            }
        )


def _brief(value: str) -> str:
    digest = hashlib.sha256(value.encode()).hexdigest()
    return f"sha256:{digest}" if len(value) > 200 else value


@cache  # What is derived from a preset is then reused too.
def load_preset(name: str) -> Settings:
    """Return one of the family files that are installed with the package."""
    name = read_choice(name, "preset", PRESETS)
    return parse_settings(_preset_text(name), name)


def _preset_text(name: str) -> str:
    return (files(__package__) / "presets" / f"{name}.ini").read_text(encoding="utf-8")


def load_family_file(path: str | Path) -> Settings:
    """Return the settings in a user's family file."""
    name = f"family file {path}"
    sections = parse_ini(read_text(path, "family file", MAX_FILE_BYTES), name)
    for section, options in sections.items():
        if "file" in options:
            other = Path(path).parent / options.pop("file").replace("\n", " ")
            sections[section] = _section_from(other, _kind(section)) | options
    return _checked(sections, name)


def _section_from(path: Path, kind: str) -> dict[str, str]:
    """Return another file's keys, so that settings and caches are whole without it."""
    name = f"family file {path}"
    text = read_text(path, "family file", MAX_FILE_BYTES)
    sections = parse_settings(text, name).sections
    found = [options for section, options in sections.items() if _kind(section) == kind]
    if len(found) != 1:
        raise InputError(f"{name} has {len(found)} [{kind}] sections; expected one")
    return found[0]


def parse_settings(text: str, name: str) -> Settings:
    """Return the settings in the ini `text`, which errors will call `name`."""
    return _checked(parse_ini(text, name), name)


def _is_prior_only(options: Mapping[str, str]) -> bool:
    return read_number(options.get("weight", "1"), "weight", 0, 1e9) == 0


def _overridable(sections: Sections, key: str) -> list[dict[str, str]]:
    return [
        options
        for section, options in sections.items()
        if _kind(section) == OVERRIDES[key] and not _is_prior_only(options)
    ]


def _kind(section: str) -> str:
    """Return the family of a section; any further words are the user's label."""
    return section.split(" ")[0].replace("_", "-")


def _checked(given: Sections, name: str) -> Settings:
    where = "[basis]"
    try:
        version = given.get("basis", {}).get("version", "1")
        if read_number(version, "version", 1, float("inf")) > FORMAT_VERSION:
            raise InputError(
                f"format version {version} is newer than {FORMAT_VERSION}; "
                "upgrade pycbc-sgchisq"
            )
        basis = with_defaults(given.get("basis", {}), BASIS_DEFAULTS)
        if len(given) > MAX_SECTIONS:
            where = ""
            raise InputError(f"{len(given)} sections; the limit is {MAX_SECTIONS}")
        sections, families, shares = {"basis": basis}, [], []
        prior_families, priors = [], []
        for section in (s for s in given if s not in ("basis", prior_keys.SECTION)):
            where = f"[{section}]"
            options = dict(given[section])
            least = 0 if _is_prior_only(options) else 1e-9
            share = options.pop("weight", "1")
            prior = options.pop(prior_keys.KEY, None)
            shares.append(read_number(share, "weight", least, 1e9))
            families.append(_family_class(_kind(section))(options))
            sections[section] = {"weight": share, **families[-1].options}
            prior_families.append(_for_any_template(families[-1]))
            text = share if prior is None else prior
            priors.append(prior_keys.section_prior(text, prior_families[-1]))
            # The prior's keys are kept only if given, so that older digests hold.
            if prior is not None:
                sections[section][prior_keys.KEY] = prior
        where = ""
        if not families:
            raise InputError("no family section, such as [sine-gaussian]")
        glitches, prior_glitches = _mixtures(families, prior_families, shares)
        where = f"[{prior_keys.SECTION}]"
        if options := given.get(prior_keys.SECTION, {}):
            sections[prior_keys.SECTION] = options
        evidence = prior_keys.read_prior_keys(options, np.concatenate(priors))
        where = "[basis]"
        return _with_basis_keys(name, sections, glitches, prior_glitches, evidence)
    except ValueError as error:  # A plugin family raises the plain kind.
        cause = " ".join(f"{where}: {error}".split())[:400]
        raise InputError(f"{name}{' ' if where else ''}{cause}") from None


def _mixtures(
    families: list[GlitchFamily],
    prior_families: list[GlitchFamily],
    shares: list[float],
) -> tuple[Mixture, Mixture]:
    """Return the glitches of the χ² and those of the evidence, in one band."""
    if not any(shares):
        raise InputError("every weight is 0, so the χ² has no glitch")
    every = Mixture(prior_families, shares)
    used = list(compress(families, shares))
    if used == prior_families:
        return every, every
    return Mixture(used, list(filter(None, shares)), every.rate), every


def _for_any_template(family: GlitchFamily) -> GlitchFamily:
    """The paper's grid follows the template's masses, and the evidence must not."""
    if isinstance(family, SineGaussians) and family.on_paper_grid:
        return SineGaussians(family.options | {"sampling": "log"})
    return family


def _with_basis_keys(
    name: str,
    sections: Sections,
    glitches: Mixture,
    prior_glitches: Mixture,
    evidence: prior_keys.PriorKeys,
) -> Settings:
    basis = sections["basis"]
    lag = read_choice(basis["lag"], "lag", ("measured", "newtonian", "newtonian-q"))
    if lag != "measured" and not all(
        isinstance(family, SineGaussians) for family in glitches.families
    ):
        raise InputError(f"lag = {lag} is defined for sine-Gaussians only")
    phases = read_integer(basis["phases"], "phases", 1, 2)
    return Settings(
        name=name,
        sections=sections,
        glitches=glitches,
        prior_glitches=prior_glitches,
        evidence=evidence,
        lag=lag,
        phases=phases,
        overlap_power=read_number(basis["overlap-power"], "overlap-power", 0, 16),
        svd_fraction=read_number(basis["svd-fraction"], "svd-fraction", 0.001, 1),
        max_dof=read_integer(basis["max-dof"], "max-dof", phases, MAX_DOF_LIMIT),
        trim=read_number(basis["trim"], "trim", 0, 0.1),
    )


def _family_class(kind: str) -> type[GlitchFamily]:
    if kind in _BUILT_IN:
        return _BUILT_IN[kind]
    plugins = {_kind(e.name.lower()): e for e in entry_points(group=FAMILY_GROUP)}
    if kind not in plugins:
        known = ", ".join([*_BUILT_IN, *plugins])
        raise InputError(f"unknown family {kind!r}; installed are {known}")
    try:
        family = plugins[kind].load()
    except (ImportError, AttributeError) as error:
        raise InputError(f"family {kind!r} cannot be loaded: {error}") from None
    if not (isinstance(family, type) and issubclass(family, GlitchFamily)):
        raise InputError(
            f"family {kind!r} is {plugins[kind].value}, not a GlitchFamily"
        )
    return family
