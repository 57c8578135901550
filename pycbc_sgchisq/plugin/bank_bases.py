"""Which templates of a bank get the test, and where each one's basis comes from."""

import argparse
import logging
from typing import Any

import numpy as np

from pycbc_sgchisq.core.cache import format as cache_format
from pycbc_sgchisq.core.cache.transport import transport
from pycbc_sgchisq.core.subspace.basis import Basis
from pycbc_sgchisq.core.subspace.design import design_basis
from pycbc_sgchisq.core.subspace.noise import Noise
from pycbc_sgchisq.core.subspace.template import Template
from pycbc_sgchisq.plugin import basis_flags, cache_lookup, region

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

    def __contains__(self, template_hash: int) -> bool:
        return int(template_hash) in self._nearest

    def warn_of_uncovered(self) -> None:
        """Say once how many templates the cache does not serve."""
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

    def basis(self, template_hash: int, template: Template, noise: Noise) -> Basis:
        """Return a template's basis; `noise` shapes it unless the cache has it."""
        anchor = self._nearest[int(template_hash)]
        if anchor < 0:
            return design_basis(self.settings, template, noise)
        return transport(self._anchors[anchor], template, self.settings)
