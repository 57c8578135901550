"""Which anchor of a cache serves each template of a job."""

import argparse
import logging
from typing import Any

import numpy as np

from pycbc_sgchisq.bases.cache import anchors
from pycbc_sgchisq.bases.cache.format import REGIONAL, Header, read_anchors
from pycbc_sgchisq.bases.flags import blaming
from pycbc_sgchisq.bases.traits import (
    approximants,
    is_plain,
    made_in_time,
    template_keys,
    template_traits,
)
from pycbc_sgchisq.bases.transport import transport
from pycbc_sgchisq.core.subspace.basis import Basis
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.core.subspace.template import Template

logger = logging.getLogger(__name__)


class CachedBases:
    """The anchors that a bank needs from a cache.

    They are read and checked here, and the file is closed again, so that no file
    handle crosses a fork.
    """

    def __init__(self, cache: Header, table: Any, opt: argparse.Namespace) -> None:
        self._cache, self._table = cache, table
        rows = serving_anchors(cache, table, opt)
        with blaming("cache"):
            stored = read_anchors(cache, np.unique(rows[rows >= 0]))
        hashes = table["template_hash"].tolist()
        self._anchors = dict(zip(hashes, map(stored.get, rows.tolist()), strict=True))

    def basis(
        self, template_hash: int, template: Template, noise: NoiseWeights
    ) -> Basis | None:
        """Return a template's basis, or None if no anchor serves it."""
        if (anchor := self._anchors[template_hash]) is None:
            return None
        return transport(anchor, template, self._cache.settings)

    def warn_of_uncovered(self) -> None:
        """Say which templates the cache serves badly or not at all."""
        warn_if_outdated(self._cache, self._table)
        if uncovered := sum(anchor is None for anchor in self._anchors.values()):
            logger.warning(
                "The cache %s does not cover %d of %d templates: no anchor is near "
                "them, with their band, further parameters and approximant (it has "
                "%s). Their bases are built on the spot, which is slower",
                self._cache.path,
                uncovered,
                len(self._anchors),
                ", ".join(np.unique(approximants(self._cache.index))),
            )


def serving_anchors(cache: Header, table: Any, opt: argparse.Namespace) -> np.ndarray:
    """Return the row of the cache's index that serves each template, or -1 for none."""
    traits = template_traits(table, opt)
    if cache.version == 1:
        return anchors.nearest_anchors(traits, cache.index, cache.spacing)

    serving = np.full(len(table), -1)
    regional, plain = np.flatnonzero(cache.index[REGIONAL]), traits["plain"]
    near = anchors.nearest_anchors(traits[plain], cache.index[regional], cache.spacing)
    serving[plain] = np.append(regional, -1)[near]
    if len(cache.measured):
        keys = template_keys(table, opt)
        places = np.searchsorted(cache.measured["key"], keys)
        listed = cache.measured.take(places, mode="clip")
        serving = np.where(listed["key"] == keys, listed["anchor"], serving)
    return serving


def warn_if_outdated(cache: Header, table: Any) -> None:
    """Say if a cache of format 1 serves templates that it does not suit."""
    if cache.version > 1:
        return
    if count := np.count_nonzero(~is_plain(table) | made_in_time(table)):
        logger.warning(
            "The cache %s is of format 1, which suits aligned, dominant-mode "
            "templates in the frequency domain. %d templates are not such, and may "
            "lose much power against glitches: build the cache again",
            cache.path,
            count,
        )
