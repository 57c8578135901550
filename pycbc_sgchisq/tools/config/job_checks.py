"""Refuse now the options that each inspiral job would refuse hours later."""

import argparse
import logging
import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NoReturn

from pycbc.io import WaveformArray

from pycbc_sgchisq.bases import flags as basis_flags
from pycbc_sgchisq.bases import region
from pycbc_sgchisq.bases.cache.format import read_header
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.banks import open_bank
from pycbc_sgchisq.plugin import job_flags
from pycbc_sgchisq.tools._job.parser import JobParser
from pycbc_sgchisq.tools.config.inspiral import (
    CACHE,
    FAMILY,
    detectors,
    local_file,
)
from pycbc_sgchisq.tools.config.workflow_ini import Place, WorkflowIni, tags_of

logger = logging.getLogger(__name__)

# The generator or its --config-overrides may still give these. A later word wins.
_STAND_INS = ("--low-frequency-cutoff", "20", "--bank-file", "", "--output", "")


class _Parser(JobParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message)


def check_jobs(ini: WorkflowIni, files: Mapping[Place, Path]) -> None:
    """Check each kind of job. `files` has the caches and family files that are here."""
    foreign: dict[Place, None] = {}
    regions: dict[str | None, argparse.Namespace] = {}
    notes: dict[str, None] = {}
    checked: list[dict[str, list[str] | None]] = []
    for tags in _kinds_of_job(ini):
        places = _places_of_job(ini, tags)
        words = {place.key: _words(ini, place, files) for place in places}
        # The detectors' jobs often differ in their channel alone.
        same = {key: words[key] for key in words.keys() - {"channel-name"}}
        if same in checked:
            continue
        checked.append(same)
        jobs = f"the {' '.join(tags)} jobs of pycbc_inspiral"
        logger.info("Checking the options of %s", jobs)
        try:
            opt, unknown = _check_job(words)
        except InputError as error:
            raise InputError(f"{jobs} would refuse their options: {error}") from None
        regions[basis_flags.given(opt, "region")] = opt
        notes |= dict.fromkeys(job_flags.notes(opt))
        foreign |= {place: None for place in places if f"--{place.key}" in unknown}
    for expression, opt in regions.items():
        if expression is not None:
            with basis_flags.blaming("region"):
                _check_region(ini, opt, expression)
    for note in notes:
        logger.warning("in the inspiral jobs, %s", note)
    for place in foreign:
        if re.match("osg|.*osg.chisq", place.key, re.IGNORECASE):
            raise InputError(f"{place}: pycbc_inspiral has no such option")
        # No refusal, since the jobs may run another PyCBC, or other plugins.
        logger.warning("%s: the pycbc_inspiral installed here rejects this key", place)


def _kinds_of_job(ini: WorkflowIni) -> list[list[str]]:
    """Return the tags of each detector's jobs, on the data and in injection runs."""
    tags = dict.fromkeys(t for name in ini.sections("inspiral") for t in tags_of(name))
    ifos = [tag for tag in tags if re.fullmatch(r"[a-z]\d", tag)]
    runs = [["full_data"]] + [
        list(dict.fromkeys([tag, "injections"]))
        for tag in tags
        if tag not in (*ifos, "full_data", "defaultvalues")
    ]
    sites = [[ifo] for ifo in detectors(ini) or ifos] or [[]]
    return [site + run for run in runs for site in sites]


def _places_of_job(ini: WorkflowIni, tags: list[str]) -> list[Place]:
    own = [name for name in ini.sections("inspiral") if {*tags_of(name)} <= {*tags}]
    places = {
        place.key: place
        for section in ["inspiral-defaultvalues", *own]
        for place in ini
        if section in ini.members(place.header)
    }
    return list(places.values())


def _words(
    ini: WorkflowIni, place: Place, files: Mapping[Place, Path]
) -> list[str] | None:
    """Return the words after the flag, or None if they cannot be known here."""
    if place.key in (CACHE, FAMILY):
        return [str(files[place])] if place in files else None
    if not ini.resolves(place):
        return None
    try:
        return shlex.split(ini.value(place))
    except ValueError:
        raise InputError(f"{place} has a quote that is not closed") from None


def _check_job(
    options: Mapping[str, list[str] | None],
) -> tuple[argparse.Namespace, list[str]]:
    """Run the job's own checks; return its options, and the words that it rejects."""
    words = list(_STAND_INS)
    for key, values in options.items():
        words += [] if values is None else [f"--{key}", *values]
    opt, unknown = _Parser(None).parse_known_args(words)
    if unknown and not unknown[0].startswith("--"):
        raise InputError(f"no option takes the word {unknown[0]!r}")
    if opt.osg_chisq_cache and options.get(FAMILY, []) is not None:
        basis_flags.check_against_cache(opt, read_header(opt.osg_chisq_cache))
    # With these two, the check would open a bank that the workflow has yet to split.
    bankless = vars(opt) | {"osg_chisq_cache": None, "osg_chisq_region": None}
    job_flags.refuse_faults(argparse.Namespace(**bankless))
    return opt, unknown


def _check_region(ini: WorkflowIni, opt: argparse.Namespace, expression: str) -> None:
    place = ini.find("workflow-tmpltbank", "tmpltbank-pregenerated-bank")
    bank = local_file(ini, place) if place and ini.resolves(place) else None
    try:
        table = open_bank(opt, bank_file=bank).table
    except InputError:  # It is elsewhere or not yet made, or the generator knows more.
        region.select(expression, _template_with_every_parameter())
        return
    if not region.select(expression, table).any():
        logger.warning("The region %r matches no template: none is tested", expression)


def _template_with_every_parameter() -> Any:
    fields = dict(WaveformArray.default_fields(include_virtual=False))
    fields |= dict.fromkeys(("f_lower", "f_final", "template_duration"), float)
    fields |= {"template_hash": int, "approximant": "U32"}
    table = WaveformArray(1, dtype=list(fields.items()))
    table["template_duration"] = 1
    return table
