"""Move an anchor's basis onto a nearby template's track in time and frequency."""

from dataclasses import dataclass

import numpy as np

from pycbc_sgchisq.core.glitches.paper_grid import chirp_mass, chirp_time
from pycbc_sgchisq.core.glitches.settings import Settings
from pycbc_sgchisq.core.subspace.basis import Basis
from pycbc_sgchisq.core.subspace.fourier_sums import phasors
from pycbc_sgchisq.core.subspace.noise import Noise
from pycbc_sgchisq.core.subspace.template import Template

TRACK_POINTS = 24

# The track is stored between the frequencies that hold these shares of the SNR².
_TRACKED_SHARES = (0.002, 0.97)
# A template that has less than this share of its expected power has ended.
_ENDED = 1e-2
# Neighbours' tracks differ by a few percent in pace; more is noise in the phase.
_STRETCH_LIMITS = (0.7, 1.4)

# A Lanczos kernel at each fraction of a sample, centred on the band's lower part,
# where the vectors have their power.
_TAPS = np.arange(-2, 4)
_FRACTIONS = 64
_CENTRE = 0.27
_OFFSETS = np.arange(_FRACTIONS) / _FRACTIONS - _TAPS[:, None]
_KERNEL = (
    np.sinc(_OFFSETS) * np.sinc(_OFFSETS / 3) * phasors(_CENTRE * _OFFSETS)
).astype("c8")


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
    """Return the anchor's basis with each glitch moved to its lag for `template`.

    The time at which the anchor passes a frequency is sent to the template's. That
    warp keeps a short glitch's shape, where a phase factor in frequency would move
    its low frequencies further than its high ones.
    """
    rate = settings.glitches.rate
    times, power = _track(template, anchor.frequencies, settings)
    ratios = np.divide(power, anchor.power, where=anchor.power > 0, out=0 * power)
    # Where either waveform is absent or has stopped rising, the nearest delay holds.
    earliest_later = np.minimum.accumulate(anchor.times[::-1])[::-1]
    usable = (ratios > _ENDED * ratios.max()) & (anchor.times == earliest_later)
    if not (usable.any() and anchor.basis.dof):
        return anchor.basis
    old = anchor.times[usable] * rate
    # A short segment folds a long template's early times.
    period = rate / template.delta_f
    new = old + (times[usable] * rate - old + period / 2) % period - period / 2
    steps = np.clip(np.diff(new), *np.outer(_STRETCH_LIMITS, np.diff(old)))
    steady = np.append(0, np.cumsum(steps))
    new = steady + np.median(new - steady)
    return _warped(anchor.basis, old, new, anchor.frequencies[usable] / rate)


def _track(
    template: Template, frequencies: np.ndarray, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """Return the track along which these settings place glitches."""
    if settings.lag == "measured" or template.masses is None:
        return template.track(frequencies)
    lags = chirp_time(frequencies, chirp_mass(*template.masses))
    return -lags, np.ones(len(frequencies))


def _warped(
    basis: Basis, old: np.ndarray, new: np.ndarray, carrier: np.ndarray
) -> Basis:
    """Resample so that samples `old` land on `new`, and frequency `carrier` is kept."""
    ends = np.array([basis.start, basis.start + basis.length - 1])
    first, last = np.rint(ends + np.interp(ends, old, new - old)).astype(int)
    samples = np.arange(first, last + 1)
    delays = np.interp(samples, new, new - old)
    turns = np.cumsum(
        np.interp(samples - 0.5, new, carrier) * np.diff(delays, prepend=delays[0])
    )
    turns -= turns[-1]  # One-phase vectors keep their phase at the merger.
    places = np.rint((samples - delays - basis.start) * _FRACTIONS).astype(int)
    whole, fraction = np.divmod(places, _FRACTIONS)
    sources = whole + _TAPS[:, None]
    weights = (
        _KERNEL[:, fraction]
        * phasors(turns)
        * ((sources >= 0) & (sources < basis.length))
    )
    vectors = np.zeros((len(basis.vectors), len(samples)), dtype=np.complex64)
    for source, weight in zip(sources, weights, strict=True):
        vectors += basis.vectors.take(source, axis=1, mode="clip") * weight
    return Basis(vectors, int(first), basis.phases)
