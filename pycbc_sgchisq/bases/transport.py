"""Move an anchor's basis onto a nearby template's track in time and frequency."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from pycbc_sgchisq.core.fast.fourier_sums import phasors
from pycbc_sgchisq.core.glitches.paper_grid import chirp_mass, chirp_time
from pycbc_sgchisq.core.glitches.settings import Settings
from pycbc_sgchisq.core.subspace.basis import Basis
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.core.subspace.template import Template

TRACK_POINTS = 24

# The track is stored between the frequencies that hold these shares of the SNR².
_TRACKED_SHARES = (0.002, 0.97)
# A template that has less than this share of its expected power has ended.
_ENDED = 1e-2
# Neighbours' tracks differ by a few percent in pace; more is noise in the phase.
_STRETCH_LIMITS = (0.7, 1.4)
# An abrupt start, as of a model in the time domain, ripples the whole spectrum's phase.
# Times are then read off a high power of the envelope of a wide band, with the segment
# folded into about so many seconds.
_SMOOTHING = 0.5
_PEAKEDNESS = 8
_FOLD = 64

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
    #: The share of each frequency, on each side, that tracks are read from; or 0.
    smoothing: float = 0


def make_anchor(
    basis: Basis, template: Template, noise: NoiseWeights, settings: Settings
) -> Anchor:
    """Return a template's own basis with its track."""
    low, high = template.quantiles(noise, _TRACKED_SHARES)
    frequencies = np.geomspace(low, high, TRACK_POINTS)
    times, power = _track(template, frequencies, settings, 0)
    if _is_chirp(times, settings):
        return Anchor(basis, frequencies, times, power)
    times, power = _track(template, frequencies, settings, _SMOOTHING)
    return Anchor(basis, frequencies, times, power, _SMOOTHING)


def pinned(anchor: Anchor) -> Anchor:
    """Return the anchor with no track, so that `transport` leaves it in place."""
    return replace(anchor, power=np.zeros_like(anchor.power))


def transport(anchor: Anchor, template: Template, settings: Settings) -> Basis:
    """Return the anchor's basis with each glitch moved to its lag for `template`.

    The time at which the anchor passes a frequency is sent to the template's. That
    warp keeps a short glitch's shape, where a phase factor in frequency would move
    its low frequencies further than its high ones.
    """
    rate = settings.glitches.rate
    times, power = _track(template, anchor.frequencies, settings, anchor.smoothing)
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


def _is_chirp(times: np.ndarray, settings: Settings) -> bool:
    """Return whether a track never turns back by as much as a sample."""
    return bool(max(np.maximum.accumulate(times) - times) * settings.glitches.rate < 1)


def _track(
    template: Template, frequencies: np.ndarray, settings: Settings, smoothing: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the track along which these settings place glitches."""
    if settings.lag == "measured" or template.masses is None:
        if smoothing:
            return _smoothed_track(template, frequencies, smoothing)
        return template.track(frequencies)
    lags = chirp_time(frequencies, chirp_mass(*template.masses))
    return -lags, np.ones(len(frequencies))


def _smoothed_track(
    template: Template, frequencies: np.ndarray, smoothing: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return when the band around each frequency is loudest, and its power."""
    times, power = np.zeros((2, len(frequencies)))
    stride = max(int(1 / template.delta_f / _FOLD), 1)
    spectrum, delta_f = template.spectrum[::stride], template.delta_f * stride
    for i, centre in enumerate(frequencies / delta_f):
        half = max(smoothing * centre, 2)
        stop = min(int(centre + half) + 1, len(spectrum))
        bins = np.arange(max(int(centre - half) + 1, 0), stop)
        band = spectrum[bins] * np.cos(np.pi / 2 * (bins - centre) / half) ** 2
        if not band.any():
            continue
        # Padded, so that a high power of the envelope is not aliased.
        size = fft.next_fast_len(2 * len(bins))
        envelope = abs(fft.ifft(band, size))
        weights = (envelope / envelope.max()) ** _PEAKEDNESS
        mean = weights @ phasors(np.arange(size) / size)
        times[i] = np.angle(mean) / (2 * np.pi * delta_f)
        power[i] = np.vdot(band, band).real / half
    return times, power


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
    terms = basis.vectors.take(sources, axis=1, mode="clip")
    terms *= weights
    return Basis(terms.sum(axis=1), int(first), basis.phases)
