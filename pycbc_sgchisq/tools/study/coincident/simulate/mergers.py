"""Mergers with a place on the sky, as each detector of a network sees them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from pycbc.detector import Detector

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.tools.study.simulate.noise import NoiseSource
from pycbc_sgchisq.tools.study.simulate.populations import Binaries
from pycbc_sgchisq.tools.study.simulate.sources import Merger

# The sky is isotropic, so any one time serves for the antenna patterns.
_GPS = 1_200_000_000
_DRAWS_AT_ONCE = 4096


@dataclass(frozen=True)
class NetworkMerger:
    """A binary, with each detector's F+, F× and delay from the Earth's centre."""

    binary: Merger
    responses: tuple[tuple[float, float, float], ...]
    #: The optimal network SNR.
    snr: float
    #: Its share of a population that is uniform in volume, on any scale.
    weight: float

    def seen_by(self, index: int) -> Merger:
        """Return the mixture of polarisations that one detector records."""
        plus, cross, _ = self.responses[index]
        return replace(self.binary, angle=float(np.arctan2(cross, plus)))

    def detector_snrs(
        self, noises: Sequence[NoiseSource], f_low: float, sample_rate: int
    ) -> np.ndarray:
        """Return the optimal SNR in each detector."""
        frequencies = np.arange(2 * sample_rate + 1) / 4
        both = self.binary.polarisations(frequencies, 0.7 * f_low)
        seen = np.array(self.responses)[:, :2] @ both * (frequencies >= f_low)
        psds = np.array([noise.psd(frequencies) for noise in noises])
        power = (abs(seen) ** 2 / psds).sum(axis=1)
        if not power.sum() > 0:
            raise InputError(f"{self.binary} has no power above {f_low:g} Hz")
        return self.snr * np.sqrt(power / power.sum())


@cache
def detector(ifo: str) -> Detector:
    """Return PyCBC's model of a detector."""
    return Detector(ifo)


def draw_mergers(
    binaries: Binaries, count: int, ifos: Sequence[str], rng: np.random.Generator
) -> list[NetworkMerger]:
    """Return `count` mergers. A larger count only adds to them."""
    mergers: list[NetworkMerger] = []
    while len(mergers) < count:
        for inclination, responses in _orientations(ifos, rng):
            phase = rng.uniform(0, 2 * np.pi)
            binary = replace(binaries.draw(rng), inclination=inclination, phase=phase)
            mergers.append(NetworkMerger(binary, responses, *binaries.draw_snr(rng)))
    return mergers[:count]


def _orientations(
    ifos: Sequence[str], rng: np.random.Generator
) -> list[tuple[float, tuple[tuple[float, float, float], ...]]]:
    """Return some inclinations and responses of sources of a given network SNR.

    Each is seen out to a volume that goes as its quadrupole amplitude cubed.
    """
    ascension, polarisation = rng.uniform(0, 2 * np.pi, (2, _DRAWS_AT_ONCE))
    sine, cosine = rng.uniform(-1, 1, (2, _DRAWS_AT_ONCE))
    sky = ascension, np.arcsin(sine)
    responses = np.array(
        [
            (
                *detector(ifo).antenna_pattern(*sky, polarisation, _GPS),
                detector(ifo).time_delay_from_earth_center(*sky, _GPS),
            )
            for ifo in ifos
        ]
    )
    plus, cross = responses[:, 0] * (1 + cosine**2) / 2, responses[:, 1] * cosine
    power = (plus**2 + cross**2).mean(axis=0)
    return [
        (float(np.arccos(cosine[k])), tuple(map(tuple, responses[..., k].tolist())))
        for k in np.flatnonzero(rng.uniform(size=_DRAWS_AT_ONCE) < power**1.5)
    ]
