"""Our flags on pycbc_live: a job's flags, with a cache for each detector."""

import argparse
import logging
import re

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.plugin import job_flags
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.plugin.statistic_keywords import our_keywords

logger = logging.getLogger(__name__)

_CACHE = "--osg-chisq-cache"
_FOR_DETECTOR = re.compile(r"([A-Za-z]\d):(.*)")


def insert_option_group(parser: argparse.ArgumentParser) -> None:
    """Add every ``--osg-chisq*`` flag."""
    job_flags.insert_option_group(parser)
    cache = parser._option_string_actions[_CACHE]
    cache.nargs, cache.metavar = "+", "[IFO:]FILE"
    cache.help = f"{cache.help} Give one for all detectors, or H1:FILE L1:FILE."


def caches(opt: argparse.Namespace) -> dict[str, str | None]:
    """Return the cache, if any, of each detector that is filtered."""
    detectors = sorted(set(opt.channel_name) - set(opt.skymap_only_ifos or ()))
    words = opt.osg_chisq_cache or [None]
    if len(words) == 1 and not _FOR_DETECTOR.fullmatch(words[0] or ""):
        return dict.fromkeys(detectors, words[0])
    paths = {}
    for word in words:
        if not (match := _FOR_DETECTOR.fullmatch(word)):
            raise InputError(
                f"{_CACHE}: expected one FILE, or IFO:FILE for each detector; "
                f"found {' '.join(words)}"
            )
        if (detector := match[1].upper()) in paths:
            raise InputError(f"{_CACHE} names {detector} twice")
        if detector not in opt.channel_name:
            raise InputError(f"{_CACHE} names {detector}, and --channel-name does not")
        paths[detector] = match[2]
    if missing := [detector for detector in detectors if detector not in paths]:
        raise InputError(f"{_CACHE} names no file for {' and '.join(missing)}")
    return {detector: paths[detector] for detector in detectors}


def with_cache(opt: argparse.Namespace, path: str | None) -> argparse.Namespace:
    """Return the options of a job that has this one cache."""
    return argparse.Namespace(**vars(opt) | {"osg_chisq_cache": path})


def verify(opt: argparse.Namespace) -> None:
    """Raise InputError, naming the flag, for anything that would fail later."""
    rankings = [opt.sngl_ranking] if opt.sngl_ranking in RANKINGS else []
    if rankings:
        _verify_ranking(opt)
    our_keywords(opt.statistic_keywords or (), rankings)
    if not job_flags.is_on(opt):
        return
    if opt.processing_scheme.startswith(("cuda", "cupy")):
        raise InputError(
            f"--osg-chisq cannot run under --processing-scheme "
            f"{opt.processing_scheme}; use cpu or mkl"
        )
    for path in dict.fromkeys(caches(opt).values()):
        job_flags.refuse_faults(with_cache(opt, path))
    for note in job_flags.notes(opt):
        logger.warning(note)


def _verify_ranking(opt: argparse.Namespace) -> None:
    missing = job_flags.missing_flags(opt, opt.sngl_ranking)
    if "psd_var_val" in RANKINGS[opt.sngl_ranking].columns and not opt.psd_variation:
        missing.append("--psd-variation")
    if missing:
        raise InputError(
            f"--sngl-ranking {opt.sngl_ranking} needs columns that are not "
            f"computed: add {' and '.join(missing)}"
        )
