"""Build the anchors of a bank, and measure what the other templates lose."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pycbc.pool import BroadcastPool
from tqdm import tqdm

from pycbc_sgchisq.core.cache.transport import Anchor, make_anchor, transport
from pycbc_sgchisq.core.glitches.settings import Settings
from pycbc_sgchisq.core.subspace.capture import captured_share
from pycbc_sgchisq.core.subspace.design import design_basis, fit_basis, place_glitches
from pycbc_sgchisq.core.subspace.noise import Noise
from pycbc_sgchisq.core.subspace.template import Template
from pycbc_sgchisq.core.threads import one_blas_thread
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.banks import generate_template

# An anchor serves its neighbours too, which takes a slightly larger subspace.
_SPARE_VECTORS = 0.1


@dataclass
class Builder:
    """Makes and tests bases for the rows of a FilterBank, in several processes."""

    bank: Any
    noise: Noise
    settings: Settings
    processes: int
    anchors: list[Anchor] = field(default_factory=list)

    def build_anchors(self, rows: Sequence[int]) -> None:
        """Fill `anchors` with the bases of these templates."""
        self.anchors = self._map(Builder._anchor, rows, "anchors")

    def losses(self, rows: Sequence[int], nearest: Sequence[int]) -> np.ndarray:
        """Return the captured share with its own basis, less that with the cache's."""
        pairs = list(zip(rows, nearest, strict=True))
        return np.array(self._map(Builder._loss, pairs, "loss"))

    def _template(self, row: int) -> Template:
        params = self.bank.table[int(row)]
        masses = float(params.mass1), float(params.mass2)
        spectrum = generate_template(self.bank, row).numpy()
        template = Template(spectrum, self.noise.delta_f, masses)
        if not 0 < template.norm_squared(self.noise) < np.inf:
            raise InputError(f"the template {masses} has no finite power in the band")
        return template

    def _anchor(self, row: int) -> Anchor:
        template = self._template(row)
        basis = design_basis(self.settings, template, self.noise, _SPARE_VECTORS)
        return make_anchor(basis, template, self.noise, self.settings)

    def _loss(self, pair: tuple[int, int]) -> float:
        template = self._template(pair[0])
        placed = place_glitches(self.settings, template, self.noise)
        if placed is None:
            return 0.0
        own = fit_basis(self.settings, placed, self.noise)
        moved = transport(self.anchors[pair[1]], template, self.settings)
        shares = [captured_share(b, placed, template, self.noise) for b in (own, moved)]
        return shares[0] - shares[1]

    def _map(
        self, method: Callable[..., Any], items: Sequence[Any], label: str
    ) -> list[Any]:
        # The pool forks, so workers find the bank here and it is never pickled.
        _work[:] = self, method
        with one_blas_thread(), ExitStack() as stack:
            mapper: Any = map
            if self.processes > 1:
                mapper = stack.enter_context(BroadcastPool(self.processes)).imap
            return list(tqdm(mapper(_do, items), label, len(items), mininterval=1))


_work: list[Any] = []


def _do(item: Any) -> Any:
    builder, method = _work
    return method(builder, item)
