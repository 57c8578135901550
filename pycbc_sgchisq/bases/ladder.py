"""Bases that light templates share when a job has no cache.

A light template's basis is set by how fast it chirps. Each step of a fixed ladder of
chirp times has a stand-in waveform, whose basis is moved onto the template as a
cache's would be. So no value depends on which other templates the job has.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from pycbc import DYN_RANGE_FAC
from pycbc.conversions import mass1_from_mchirp_q
from pycbc.waveform import get_fd_waveform

from pycbc_sgchisq.bases.traits import is_plain
from pycbc_sgchisq.bases.transport import Anchor, make_anchor, transport
from pycbc_sgchisq.core.glitches.paper_grid import chirp_time
from pycbc_sgchisq.core.glitches.settings import Settings
from pycbc_sgchisq.core.subspace.basis import Basis
from pycbc_sgchisq.core.subspace.design import design_basis
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.core.subspace.template import Template

# The ladder is of the time from the first of these frequencies to the last, where
# blips trigger templates.
_FREQUENCIES = np.array([70.0, 120.0, 200.0])
# In seconds: chirp masses of about 12 to 2.3 M☉. Heavier ones merge in the band.
_CHIRP_TIMES = (0.098, 1.9)
_LOG_STEP = 0.06
# A stand-in serves a whole step, which takes this share more vectors.
_EXTRA_VECTORS = 0.15
_MASS_RATIO = 1.32
# Stand-ins are made on a grid of about this many seconds, and last at most so long.
_DURATION = 64
_LONGEST = 40

# A template must resemble its stand-in: in the share of that time which comes after
# the middle frequency, and in amplitude. Large spins or an early end make it differ.
_LATE_SHARE_RATIOS = (0.88, 1.045)
_AMPLITUDE_MISMATCH = 0.004
_AMPLITUDE_FROM = 35.0
_AMPLITUDE_POINTS = 1000


@dataclass(frozen=True, eq=False)
class _StandIn:
    anchor: Anchor
    late_share: float
    amplitudes: np.ndarray


class SharedBases:
    """The ladder's bases for the templates of a bank, with a ladder for each PSD."""

    def __init__(self, settings: Settings, table: Any) -> None:
        self._settings, self._table = settings, table
        self._ladders: WeakKeyDictionary[NoiseWeights, Ladder] = WeakKeyDictionary()

    def basis(
        self, template_hash: int, template: Template, noise: NoiseWeights
    ) -> Basis | None:
        """Return a template's basis, or None if it resembles no stand-in."""
        if template_hash in self._not_plain:
            return None
        if noise not in self._ladders:
            self._ladders[noise] = Ladder(self._settings, noise)
        return self._ladders[noise].basis(template)

    @cached_property
    def _not_plain(self) -> set[int]:
        """The templates with precession, higher modes and the like."""
        return set(self._table["template_hash"][~is_plain(self._table)].tolist())


class Ladder:
    """The stand-ins under one PSD, each designed when a template first needs it."""

    def __init__(self, settings: Settings, noise: NoiseWeights) -> None:
        self._settings, self._noise = settings, noise.shortened(_DURATION)
        self._stand_ins: dict[int, _StandIn] = {}

    def basis(self, template: Template) -> Basis | None:
        """Return a template's basis, or None if it resembles no stand-in."""
        chirp, late_share = _chirp(template)
        if not _CHIRP_TIMES[0] < chirp < _CHIRP_TIMES[1]:
            return None
        step = round(np.log(chirp) / _LOG_STEP)
        if step not in self._stand_ins:
            self._stand_ins[step] = self._stand_in(np.exp(step * _LOG_STEP))
        stand_in = self._stand_ins[step]
        low, high = np.multiply(_LATE_SHARE_RATIOS, stand_in.late_share)
        match = _amplitudes(template, self._noise) @ stand_in.amplitudes
        if not (low < late_share < high and match > 1 - _AMPLITUDE_MISMATCH):
            return None
        return transport(stand_in.anchor, template, self._settings)

    def _stand_in(self, chirp: float) -> _StandIn:
        settings, noise = self._settings, self._noise
        # Chirp times go as the chirp mass to the -5/3, nearly. A trial corrects that.
        mass = (-np.diff(chirp_time(_FREQUENCIES[::2], 1.0))[0] / chirp) ** 0.6
        trial, _ = _chirp(_waveform(mass, noise, 1.01 * _FREQUENCIES[-1]))
        template = _waveform(mass * (trial / chirp) ** 0.6, noise, noise.rate)
        basis = design_basis(settings, template, noise, _EXTRA_VECTORS)
        return _StandIn(
            make_anchor(basis, template, noise, settings),
            _chirp(template)[1],
            _amplitudes(template, noise),
        )


def _waveform(chirp_mass: float, noise: NoiseWeights, f_final: float) -> Template:
    heavier = float(mass1_from_mchirp_q(chirp_mass, _MASS_RATIO))
    (from_1_hz,) = chirp_time(np.ones(1), chirp_mass)
    plus, _ = get_fd_waveform(
        approximant="IMRPhenomD",
        mass1=heavier,
        mass2=heavier / _MASS_RATIO,
        distance=1 / DYN_RANGE_FAC,
        delta_f=noise.delta_f,
        f_lower=min(
            max(noise.f_low, (from_1_hz / _LONGEST) ** (3 / 8)), _AMPLITUDE_FROM
        ),
        f_final=f_final,
    )
    plus.resize(len(noise.weights))
    return Template(plus.numpy().astype(np.complex64), noise.delta_f)


def _chirp(template: Template) -> tuple[float, float]:
    """Return the chirp time and its late share, or NaN if a frequency is absent."""
    times, power = template.track(_FREQUENCIES)
    early, late = np.diff(np.where(power > 0, times, np.nan)) % (1 / template.delta_f)
    return early + late, late / max(early + late, 1e-9)


def _amplitudes(template: Template, noise: NoiseWeights) -> np.ndarray:
    """Return a unit vector of whitened amplitudes, for a template on any grid."""
    start, stop = int(_AMPLITUDE_FROM / noise.delta_f), min(noise.band.stop, noise.size)
    bins = np.arange(start, stop, stop // _AMPLITUDE_POINTS + 1)
    own = bins * round(noise.delta_f / template.delta_f)
    whitened = abs(template.spectrum[own].astype(complex)) * noise.weights[bins] ** 0.5
    return whitened / max(np.linalg.norm(whitened), 1e-300)
