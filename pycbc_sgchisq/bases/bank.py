"""Which templates of a bank get the test, and where each one's basis comes from."""

import argparse
import logging
from functools import cached_property
from typing import Any

import numpy as np

from pycbc_sgchisq.bases import flags as basis_flags
from pycbc_sgchisq.bases import region
from pycbc_sgchisq.bases.cache import format as cache_format
from pycbc_sgchisq.bases.cache import lookup as cache_lookup
from pycbc_sgchisq.bases.cache.transport import transport
from pycbc_sgchisq.bases.ladder import SharedBases
from pycbc_sgchisq.core.glitches.settings import load_preset
from pycbc_sgchisq.core.subspace.basis import Basis
from pycbc_sgchisq.core.subspace.design import design_basis
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.core.subspace.self_check import describe_blindness
from pycbc_sgchisq.core.subspace.template import Template

logger = logging.getLogger(__name__)


class BankBases:
    """The bases of a bank's templates, as the ``--osg-chisq-*`` flags define them.

    The anchors that the bank needs are read and checked here, and the cache is
    closed again, so no file handle crosses a fork.
    """

    def __init__(self, opt: argparse.Namespace, table: Any) -> None:
        path = basis_flags.given(opt, "cache")
        self.cache = None
        if path is None:
            self.settings = basis_flags.settings_from_cli(opt)
        else:
            with basis_flags.blaming("cache"):
                self.cache = cache_format.read_header(path)
            basis_flags.check_against_cache(opt, self.cache)
            self.settings = self.cache.settings

        wanted = basis_flags.given(opt, "region")
        default = self.cache.region if self.cache else region.DEFAULT_REGION
        self.region = default if wanted is None else wanted
        with basis_flags.blaming("region"):
            self._table = table[region.select(self.region, table)]

        nearest = np.full(len(self._table), -1)
        self._anchors = {}
        if self.cache:
            nearest = cache_lookup.serving_anchors(self.cache, self._table, opt)
            with basis_flags.blaming("cache"):
                needed = np.unique(nearest[nearest >= 0])
                self._anchors = cache_format.read_anchors(self.cache, needed)
        hashes = self._table["template_hash"].tolist()
        self._nearest = dict(zip(hashes, nearest.tolist(), strict=True))

        #: Whether light templates share bases, with no cache. The loss that this
        #: brings is known only for the default glitches.
        self.shares = not (
            self.cache or getattr(opt, "osg_chisq_own_bases", False)
        ) and (self.settings.digest() == load_preset("search").digest())
        self._shared, self._opt = SharedBases(self.settings), opt
        self._warned: set[str] = set()

    def __contains__(self, template_hash: int) -> bool:
        return int(template_hash) in self._nearest

    def warn_of_uncovered(self) -> None:
        """Say once if the region is empty, and what the cache does not serve."""
        if not self._nearest:
            logger.warning(
                "The region %r matches no template of this bank, so no trigger is "
                "tested. --osg-chisq-region sets it",
                self.region,
            )
        if self.cache:
            cache_lookup.warn_if_outdated(self.cache, self._table)
        uncovered = sum(anchor < 0 for anchor in self._nearest.values())
        if self.cache and uncovered:
            logger.warning(
                "The cache %s does not cover %d of %d templates: no anchor is near "
                "them, with their band, further parameters and approximant (it has "
                "%s). Their bases are built on the spot, which is slower",
                self.cache.path,
                uncovered,
                len(self._nearest),
                ", ".join(np.unique(self.cache.index["approximant"]).astype(str)),
            )

    def basis(
        self, template_hash: int, template: Template, noise: NoiseWeights
    ) -> Basis:
        """Return a template's checked basis; `noise` shapes it unless it is cached."""
        moved = self._moved(int(template_hash), template, noise)
        moved_fault = moved and describe_blindness(
            moved, self.settings, template, noise
        )
        if moved and not moved_fault:
            return moved
        own = design_basis(self.settings, template, noise)
        if own_fault := describe_blindness(own, self.settings, template, noise):
            # Whoever finds a basis empty says so, and leaves the columns 0.
            if own.dof:
                self._warn_once(
                    "The basis of the template %s %s, so osg_chisq may miss glitches. "
                    "Further such templates are not listed",
                    template.masses,
                    own_fault,
                )
            return moved if moved and moved.dof else own
        if self.cache and moved_fault:
            self._warn_once(
                "The basis that the cache %s gives the template %s %s. Such bases are "
                "built on the spot, which is slower: build the cache again",
                self.cache.path,
                template.masses,
                moved_fault,
            )
        return own

    def _moved(self, key: int, template: Template, noise: NoiseWeights) -> Basis | None:
        if (anchor := self._nearest[key]) >= 0:
            return transport(self._anchors[anchor], template, self.settings)
        if self.shares and key not in self._not_plain:
            return self._shared.basis(template, noise)
        return None

    @cached_property
    def _not_plain(self) -> set[int]:
        """The templates with precession, higher modes and the like."""
        plain = cache_lookup.template_traits(self._table, self._opt)["plain"]
        return set(self._table["template_hash"][~plain].tolist())

    def _warn_once(self, message: str, *values: Any) -> None:
        if message not in self._warned:
            self._warned.add(message)
            logger.warning(message, *values)
