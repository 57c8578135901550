"""Move an anchor's basis onto a nearby template's track in time and frequency."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from pycbc_sgchisq.glitches import paper_grid
from pycbc_sgchisq.glitches.settings import Settings
from pycbc_sgchisq.subspace.basis import Basis
from pycbc_sgchisq.subspace.fourier_sums import phasors
from pycbc_sgchisq.subspace.noise import Noise, grid_size
from pycbc_sgchisq.subspace.template import Template

TRACK_POINTS = 24

# The track is stored between the frequencies that hold these shares of the SNR².
_TRACKED_SHARES = (0.005, 0.97)
# A template that has less than this share of its expected power has ended.
_ENDED = 1e-2
_GUARD_SAMPLES = 4


@dataclass(frozen=True, eq=False)
class Anchor:
    """A stored basis, with the track of the template that it was built for."""

    basis: Basis
    frequencies: np.ndarray
    times: np.ndarray
    power: np.ndarray


def make_anchor(
    basis: Basis, template: Template, noise: Noise, settings: Settings
) -> Anchor:
    """Return a template's own basis with its track."""
    low, high = template.quantiles(noise, _TRACKED_SHARES)
    frequencies = np.geomspace(low, high, TRACK_POINTS)
    return Anchor(basis, frequencies, *_track(template, frequencies, settings))


def transport(anchor: Anchor, template: Template, settings: Settings) -> Basis:
    """Delay each frequency of the anchor's vectors as the two tracks differ there.

    Where either waveform is absent, and before the vectors begin, the nearest
    known delay holds.
    """
    basis, rate = anchor.basis, settings.glitches.rate
    times, power = _track(template, anchor.frequencies, settings)
    ratios = np.divide(
        power, anchor.power, where=anchor.power > 0, out=np.zeros_like(power)
    )
    usable = (ratios > _ENDED * ratios.max()) & (anchor.times * rate >= basis.start)
    if not usable.any() or not basis.dof:
        return basis
    duration = 1 / template.delta_f
    delays = (times - anchor.times + duration / 2)[usable] % duration - duration / 2
    delays *= rate

    first = int(np.floor(delays.min())) - _GUARD_SAMPLES
    length = basis.length + int(np.ceil(delays.max())) + _GUARD_SAMPLES - first
    size = grid_size(length)
    on_grid = np.interp(
        np.arange(size) * rate / size, anchor.frequencies[usable], delays
    )
    turns = (np.cumsum(on_grid) - on_grid / 2 - first * np.arange(size)) / size
    if basis.phases == 1:
        # One phase is kept, so the constant matters: the lags agree at high frequency.
        turns -= (on_grid.sum() - on_grid[-1] * size) / size
    spectra = fft.fft(basis.vectors, size)
    spectra *= phasors(-turns)
    vectors = fft.ifft(spectra, overwrite_x=True)[:, :length]
    return Basis(vectors, basis.start + first, basis.phases)


def _track(
    template: Template, frequencies: np.ndarray, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """Return the track along which these settings place glitches."""
    if settings.lag == "measured" or template.masses is None:
        return template.track(frequencies)
    mchirp = paper_grid.chirp_mass(*template.masses)
    return -paper_grid.chirp_time(frequencies, mchirp), np.ones(len(frequencies))
