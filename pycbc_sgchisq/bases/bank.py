"""Which templates of a bank get the test, and where each one's basis comes from."""

import argparse
import logging
from typing import Any, Protocol

from pycbc_sgchisq.bases import flags as basis_flags
from pycbc_sgchisq.bases import region
from pycbc_sgchisq.bases.cache.format import read_header
from pycbc_sgchisq.bases.cache.lookup import CachedBases
from pycbc_sgchisq.bases.ladder import SharedBases
from pycbc_sgchisq.core.glitches.settings import load_preset
from pycbc_sgchisq.core.subspace.basis import Basis
from pycbc_sgchisq.core.subspace.design import design_basis
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.core.subspace.self_check import describe_blindness
from pycbc_sgchisq.core.subspace.template import Template

logger = logging.getLogger(__name__)


class Source(Protocol):
    """Ready-made bases, which cost less than a design."""

    def basis(
        self, template_hash: int, template: Template, noise: NoiseWeights
    ) -> Basis | None:
        """Return a template's basis, or None if there is none for it."""


class BankBases:
    """The bases of a bank's templates, as the ``--osg-chisq-*`` flags define them."""

    def __init__(self, opt: argparse.Namespace, table: Any) -> None:
        path = basis_flags.given(opt, "cache")
        self.cache = None
        if path is None:
            self.settings = basis_flags.settings_from_cli(opt)
        else:
            with basis_flags.blaming("cache"):
                self.cache = read_header(path)
            basis_flags.check_against_cache(opt, self.cache)
            self.settings = self.cache.settings

        wanted = basis_flags.given(opt, "region")
        default = self.cache.region if self.cache else region.DEFAULT_REGION
        self.region = default if wanted is None else wanted
        with basis_flags.blaming("region"):
            table = table[region.select(self.region, table)]
        self._hashes = set(table["template_hash"].tolist())

        #: Whether light templates share the ladder's bases. The loss that this
        #: brings is known only for the default glitches.
        self.shares = not (
            self.cache or getattr(opt, "osg_chisq_own_bases", False)
        ) and (self.settings.digest() == load_preset("search").digest())
        self._source: Source | None = None
        if self.cache:
            self._source = CachedBases(self.cache, table, opt)
        elif self.shares:
            self._source = SharedBases(self.settings, table)
        self._warned: set[str] = set()

    def __contains__(self, template_hash: int) -> bool:
        return int(template_hash) in self._hashes

    def warn_of_uncovered(self) -> None:
        """Say if the region is empty, and what the cache does not serve."""
        if not self._hashes:
            logger.warning(
                "The region %r matches no template of this bank, so no trigger is "
                "tested. --osg-chisq-region sets it",
                self.region,
            )
        if isinstance(self._source, CachedBases):
            self._source.warn_of_uncovered()

    def basis(
        self, template_hash: int, template: Template, noise: NoiseWeights
    ) -> Basis:
        """Return a template's checked basis; `noise` shapes it unless it is cached."""
        ready = self._source and self._source.basis(int(template_hash), template, noise)
        blindness = ready and describe_blindness(ready, self.settings, template, noise)
        if ready and not blindness:
            return ready
        own = design_basis(self.settings, template, noise)
        if own_blindness := describe_blindness(own, self.settings, template, noise):
            # An empty basis is reported by the caller, which leaves the columns 0.
            if own.dof:
                self._warn_once(
                    "The basis of the template %s %s, so osg_chisq may miss glitches. "
                    "Further such templates are not listed",
                    template.masses,
                    own_blindness,
                )
            return ready if ready and ready.dof else own
        if self.cache and blindness:
            self._warn_once(
                "The basis that the cache %s gives the template %s %s. Such bases are "
                "built on the spot, which is slower: build the cache again",
                self.cache.path,
                template.masses,
                blindness,
            )
        return own

    def _warn_once(self, message: str, *values: Any) -> None:
        if message not in self._warned:
            self._warned.add(message)
            logger.warning(message, *values)
