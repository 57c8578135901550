"""Design and compare bases for the templates of a bank, in several processes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing import get_context
from typing import Any

import numpy as np

from pycbc_sgchisq.bases.transport import (
    Anchor,
    make_anchor,
    pinned,
    transport,
)
from pycbc_sgchisq.core.glitches.settings import Settings
from pycbc_sgchisq.core.subspace import self_check
from pycbc_sgchisq.core.subspace.basis import Basis
from pycbc_sgchisq.core.subspace.capture import captured_share
from pycbc_sgchisq.core.subspace.design import PlacedGlitches, fit_basis, place_glitches
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.core.subspace.template import Template
from pycbc_sgchisq.core.threads import one_blas_thread
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.banks import generate_template

# An anchor serves its neighbours too, which takes this share more vectors.
_EXTRA_VECTORS = 0.1
_ROUNDING = 0.01


@dataclass(frozen=True)
class Request:
    """Try these anchors on a template; make its own if all lose more than `limit`."""

    row: int
    candidates: Sequence[Anchor] = ()
    limit: float = np.inf
    plain: bool = True


@dataclass(frozen=True)
class Fitting:
    """What serves a template: a candidate, its own anchor, or, with no glitch, none."""

    candidate: int | None = None
    #: The captured share with the template's own basis, less that with the candidate.
    loss: float = np.nan
    own: Anchor | None = None
    #: How the basis failed the self-check, if it did.
    blindness: str | None = None


FitAll = Callable[[Iterable[Request]], Iterator[Fitting]]


@dataclass(frozen=True)
class Fitter:
    """Answers requests for the rows of a FilterBank."""

    bank: Any
    noise: NoiseWeights
    settings: Settings

    def fit(self, request: Request) -> Fitting:
        """Return the best of the candidates, or else the template's own anchor."""
        settings, noise = self.settings, self.noise
        template = self._template(request.row)
        placed = place_glitches(settings, template, noise)
        if placed is None:
            return Fitting(blindness="holds no glitch")
        if request.candidates:
            moved = [transport(a, template, settings) for a in request.candidates]
            own = self._share(fit_basis(settings, placed, noise), placed, template)
            losses = [own - self._share(basis, placed, template) for basis in moved]
            best = int(np.argmin(losses))
            if losses[best] <= request.limit:
                blindness = self_check.describe_blindness(
                    moved[best], settings, template, noise
                )
                return Fitting(best, losses[best], blindness=blindness)
        basis = fit_basis(settings, placed, noise, _EXTRA_VECTORS)
        self._share(basis, placed, template)
        blindness = self_check.describe_blindness(basis, settings, template, noise)
        if not basis.dof:
            return Fitting(blindness=blindness)
        anchor = make_anchor(basis, template, noise, settings)
        if anchor.smoothing and not request.plain:
            # Where modes beat, a frequency has no one time, and a warp does harm.
            anchor = pinned(anchor)
        return Fitting(own=anchor, blindness=blindness)

    def _template(self, row: int) -> Template:
        waveform = generate_template(self.bank, row)
        masses = float(waveform.params.mass1), float(waveform.params.mass2)
        template = Template(waveform.numpy(), self.noise.delta_f, masses)
        if not np.isfinite(template.norm_squared(self.noise)):
            raise InputError(
                f"the {waveform.approximant} template of {masses[0]:g} + "
                f"{masses[1]:g} M☉ is not finite"
            )
        return template

    def _share(self, basis: Basis, placed: PlacedGlitches, template: Template) -> float:
        share = captured_share(basis, placed, template, self.noise)
        if not 0 <= share <= 1 + _ROUNDING:
            raise InputError(
                "the PSD spans too many orders of magnitude to build a basis; is "
                f"--low-frequency-cutoff {self.noise.f_low:g} below the strain's band?"
            )
        return share


@contextmanager
def fitting_in(processes: int, fitter: Fitter) -> Iterator[FitAll]:
    """Yield a function that answers requests in their order."""
    with one_blas_thread():
        if processes == 1:
            yield lambda requests: map(fitter.fit, requests)
            return
        # The pool forks, so workers find the bank here and it is never pickled.
        _forked[:] = [fitter]
        pool = ProcessPoolExecutor(processes, get_context("fork"))
        try:
            yield lambda requests: pool.map(_fit, requests)
        except BrokenProcessPool:
            raise InputError(
                "a process died, perhaps for want of memory; try fewer --nprocesses"
            ) from None
        finally:
            pool.shutdown(cancel_futures=True)
            _forked.clear()


_forked: list[Fitter] = []


def _fit(request: Request) -> Fitting:
    return _forked[0].fit(request)
