"""Each ``model`` of a ``[glitches]`` section: its keys, and how it draws a glitch."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.snippets import Snippet
from pycbc_sgchisq.study.section import Section
from pycbc_sgchisq.study.simulate import catalogs
from pycbc_sgchisq.study.simulate.draws import (
    SNR_LIMITS,
    Stream,
    log_uniform,
    power_law,
)
from pycbc_sgchisq.study.simulate.noise import NoiseSource
from pycbc_sgchisq.study.simulate.sources import (
    LONGEST_GLITCH,
    Arches,
    Blip,
    DilutedSnippet,
    Event,
    KoiFish,
    Model,
    Pulse,
    SineGaussian,
    Wavelet,
    Whistle,
)

Rng = np.random.Generator
Shape = Callable[[Rng], Model]


class GlitchModel(NamedTuple):
    """The keys that a model takes, and what reads them."""

    keys: str
    read: Callable[[Section], Stream]


def _drawn(shape: Callable[[Section], Shape], snrs: str, power: float) -> Callable:
    """Return the reader of a model whose dN/dSNR goes as SNR^-power within `snrs`."""

    def read(section: Section) -> Stream:
        draw, snr_range = shape(section), section.range("snr-range", SNR_LIMITS, snrs)

        def stream(noises: Sequence[NoiseSource], rng: Rng) -> Iterator[Event]:
            for index, noise in enumerate(itertools.cycle(noises)):
                snr = power_law(rng, snr_range, power)
                label = section.text("model")
                yield Event(section.name, index, draw(rng), snr, 1, label, noise.name)

        return stream

    return read


def _phase(rng: Rng) -> float:
    return rng.uniform(-np.pi, np.pi)


def _blips(section: Section) -> Shape:
    f0 = section.range("f0-range", (1, 4096))
    gbw = section.range("gbw-range", (0.01, 100))
    return lambda rng: Blip(log_uniform(rng, f0), log_uniform(rng, gbw), _phase(rng))


def _wavelet(
    rng: Rng, cycles: tuple[float, float], frequency: float, *rest: float
) -> Wavelet:
    rise, decay = (log_uniform(rng, cycles) for _ in range(2))
    return Wavelet(frequency, rise, decay, rng.uniform(-0.3, 0.3), _phase(rng), *rest)


def _pulses(section: Section) -> Shape:
    frequency_range = section.range("frequency-range", (10, 2048))

    def draw(rng: Rng) -> Pulse:
        frequency = log_uniform(rng, frequency_range)
        wavelets = [_wavelet(rng, (0.1, 0.5), frequency)]
        for _ in range(rng.integers(3)):
            other = frequency * log_uniform(rng, (0.6, 2))
            amplitude, delay = rng.uniform(0, 0.6), rng.uniform(-1, 1)
            wavelets.append(_wavelet(rng, (0.1, 0.5), other, amplitude, delay))
        return Pulse(tuple(wavelets))

    return draw


def _koi_fish(section: Section) -> Shape:
    frequency_range = section.range("frequency-range", (10, 2048), "50 200")

    def draw(rng: Rng) -> KoiFish:
        wavelets = [_wavelet(rng, (0.1, 0.25), log_uniform(rng, frequency_range))]
        for side in (-1, 1):
            frequency = log_uniform(rng, (25, 50))
            amplitude, delay = log_uniform(rng, (0.02, 0.2)), side * rng.uniform(1, 3)
            wavelets.append(_wavelet(rng, (0.4, 1.2), frequency, amplitude, delay))
        return KoiFish(tuple(wavelets))

    return draw


def _scattered_light(section: Section) -> Shape:
    """The defaults follow Tolley et al.'s fits to the arches of O3."""
    frequency = section.range("frequency-range", (16, 200), "20 80")
    period = section.range("period-range", (0.1, LONGEST_GLITCH), "2 4.7")
    return lambda rng: Arches(
        power_law(rng, frequency, 2.5), log_uniform(rng, period), _phase(rng)
    )


def _fast_scattering(section: Section) -> Shape:
    frequency = section.range("frequency-range", (16, 200), "20 50")
    period_range = section.range("period-range", (0.1, 1), "0.25 0.5")
    duration = section.range("duration-range", (1, LONGEST_GLITCH - 1), "1 3")

    def draw(rng: Rng) -> Arches:
        period = log_uniform(rng, period_range)
        count = round(log_uniform(rng, duration) / period)
        return Arches(log_uniform(rng, frequency), period, _phase(rng), count)

    return draw


def _whistles(section: Section) -> Shape:
    sweep = section.range("sweep-range", (100, 1e5), "500 5000")
    duration = section.range("duration-range", (0.1, LONGEST_GLITCH), "0.2 0.8")
    return lambda rng: Whistle(
        log_uniform(rng, sweep),
        log_uniform(rng, duration),
        _phase(rng),
        rng.uniform(-0.3, 0.3),
    )


def _sine_gaussians(section: Section) -> Stream:
    f0_range = section.range("f0-range", (10, 4096))
    q_range = section.range("q-range", (1, 200))
    snr_range = section.range("snr-range", SNR_LIMITS)

    def stream(noises: Sequence[NoiseSource], rng: Rng) -> Iterator[Event]:
        for index, noise in enumerate(itertools.cycle(noises)):
            f0, q = rng.uniform(*f0_range), rng.uniform(*q_range)
            glitch = SineGaussian(f0, q, rng.uniform(0, 2 * np.pi))
            snr, label = log_uniform(rng, snr_range), f"f0 {f0:.0f} Hz, Q {q:.0f}"
            yield Event(section.name, index, glitch, snr, 1, label, noise.name)

    return stream


class FileRows:
    """The chosen rows of a file, each in every noise of its detector, shuffled."""

    def __init__(self, read: Callable, section: Section) -> None:
        self._name = section.name
        self._rows = catalogs.chosen_rows(section, read(section.path("file")))

    def each_once(self, noises: Sequence[NoiseSource]) -> list[Event]:
        """Return them in order, or raise if there is none."""
        events = [
            Event(self._name, index, row.source, row.snr, 1, row.label, noise.name)
            for index, row in self._rows
            for noise in noises
            if not (noise.ifo and row.ifo) or noise.ifo == row.ifo.upper()
        ]
        if not events:
            where = " or ".join(noise.ifo or noise.name for noise in noises)
            raise InputError(
                f"[{self._name}] selects no glitch of {where}; check labels, rows "
                "and the ifo keys"
            )
        return events

    def __call__(self, noises: Sequence[NoiseSource], rng: Rng) -> Iterator[Event]:
        events = self.each_once(noises)
        return itertools.cycle([events[i] for i in rng.permutation(len(events))])


def _recorded(section: Section) -> Stream:
    """With a rate or an SNR range, each recording serves any detector and lower SNR."""
    if "rate" not in section and "snr-range" not in section:
        return FileRows(catalogs.read_recorded, section)
    path = section.path("file")
    catalog = catalogs.read_recorded(path)
    snrs = catalogs.read_recorded_snrs(path, len(catalog))
    low, high = section.range("snr-range", SNR_LIMITS, "7.5 100")
    rows = [
        r for r in catalogs.chosen_rows(section, catalog) if low <= snrs[r[0]] < 1e9
    ]
    if not rows:
        raise InputError(f"[{section.name}] selects no glitch of SNR {low:g} or more")
    high = min(high, max(snrs[index] for index, _ in rows))

    def stream(noises: Sequence[NoiseSource], rng: Rng) -> Iterator[Event]:
        for noise in itertools.cycle(noises):
            snr = min(power_law(rng, (low, high), 2), high)
            loud_enough = [pair for pair in rows if snrs[pair[0]] >= snr]
            index, row = loud_enough[rng.integers(len(loud_enough))]
            assert isinstance(row.source, Snippet)
            source = DilutedSnippet.middle_of(row.source, snrs[index])
            event = Event(section.name, index, source, snr, 1, row.label, noise.name)
            yield at_snr(event, snr)

    return stream


def at_snr(event: Event, snr: float) -> Event:
    """Return the same glitch at another SNR."""
    source = event.source
    if isinstance(source, DilutedSnippet):
        source = replace(source, scale=min(float(snr) / source.own_snr, 1))
    return replace(event, source=source, snr=snr)


_FILE = "file labels rows"
# The laws of SNR give O3's medians: about 14 for blips, 10 for scattered light and
# 120 for koi fish. Fast scattering is mostly under 12.
MODELS = {
    "blips": GlitchModel("f0-range gbw-range snr-range", _drawn(_blips, "7.5 100", 2)),
    "pulses": GlitchModel("frequency-range snr-range", _drawn(_pulses, "7.5 100", 2)),
    "koi-fish": GlitchModel(
        "frequency-range snr-range", _drawn(_koi_fish, "25 600", 1)
    ),
    "scattered-light": GlitchModel(
        "frequency-range period-range snr-range",
        _drawn(_scattered_light, "7.5 100", 3.6),
    ),
    "fast-scattering": GlitchModel(
        "frequency-range period-range duration-range snr-range",
        _drawn(_fast_scattering, "7.5 100", 5),
    ),
    "whistles": GlitchModel(
        "sweep-range duration-range snr-range", _drawn(_whistles, "7.5 100", 2)
    ),
    "sine-gaussian": GlitchModel("f0-range q-range snr-range", _sine_gaussians),
    "fits": GlitchModel(_FILE, partial(FileRows, catalogs.read_fits)),
    "arches": GlitchModel(_FILE, partial(FileRows, catalogs.read_arches)),
    "whitened": GlitchModel(f"{_FILE} snr-range", _recorded),
}
