"""Classes of glitches, each glitch with the rate that it stands for."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import h5py
import numpy as np

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.snippets import SNIPPET_REACH, Snippet
from pycbc_sgchisq.io.table import fold
from pycbc_sgchisq.tools.study.section import Range, Section
from pycbc_sgchisq.tools.study.simulate.catalogs import read_fits, read_recorded
from pycbc_sgchisq.tools.study.simulate.populations import (
    SNR_LIMITS,
    chosen_rows,
    generator,
    log_uniform,
)
from pycbc_sgchisq.tools.study.simulate.sources import (
    Blip,
    DilutedSnippet,
    Event,
    Model,
    Pulse,
    Wavelet,
)

#: The name of the population that has no glitches.
NO_GLITCHES = "no-glitches"
_MAX_COUNT = 10**5
_COMMON_KEYS = ("model", "population", "rate", "count", "faint-snr-range")

#: A bootstrap group, an SNR, and what makes the glitch's source for any lower SNR.
Draw = tuple[int, float, Callable[[float], Model | Snippet]]
Draws = Callable[[str, np.random.Generator], Iterator[Draw]]


@dataclass(frozen=True)
class GlitchClass:
    """A ``[glitches]`` section of a two-detector study."""

    name: str
    populations: tuple[str, ...]
    #: By detector: glitches an hour, not counting the faint copies.
    rates: dict[str, float]
    #: By detector: how many are simulated, not counting the faint copies.
    counts: dict[str, int]
    faint: Range | None
    draws: Draws

    def events(self, ifo: str, seed: int) -> list[Event]:
        """Return one detector's glitches. Their weights are rates in Hz."""
        if not self.rates[ifo]:
            return []
        rate = self.rates[ifo] / 3600 / self.counts[ifo]
        rng, events = generator(seed, self.name, ifo), []
        for group, snr, source in itertools.islice(
            self.draws(ifo, rng), self.counts[ifo]
        ):
            events.append(Event(self.name, group, source(snr), snr, rate))
            if self.faint:
                # dN/dSNR goes as SNR^-3, and `rate` counts those above the range.
                low, high = self.faint
                snr = rng.uniform(high**-2, low**-2) ** -0.5
                weight = rate * ((high / low) ** 2 - 1)
                events.append(Event(self.name, group, source(snr), snr, weight))
        return events


def read_glitch_class(section: Section, ifos: Sequence[str]) -> GlitchClass:
    """Return the class that a section describes."""
    model = section.choice("model", _MODELS, None)
    keys, read = _MODELS[model]
    section.allow((*_COMMON_KEYS, *keys))
    rates = _by_detector(section, "rate", ifos, Section.number, (0, 3600))
    counts = _by_detector(section, "count", ifos, Section.integer, (1, _MAX_COUNT))
    populations = tuple(dict.fromkeys(map(fold, section.words("population"))))
    for name in populations:
        if name == NO_GLITCHES or not name.replace("-", "").isalnum():
            raise section.error(
                "population",
                f"expected letters, digits and hyphens, and not {NO_GLITCHES}; "
                f"found {name!r}",
            )
    faint = None
    if fold(section.text("faint-snr-range", "")) != "none":
        faint = section.range("faint-snr-range", SNR_LIMITS, "5 7.5")
    draws = read(section, [ifo for ifo in ifos if rates[ifo]])
    return GlitchClass(
        section.name,
        populations or ("glitches",),
        rates,
        {ifo: int(count) for ifo, count in counts.items()},
        faint,
        draws,
    )


def _by_detector(
    section: Section,
    key: str,
    ifos: Sequence[str],
    read: Callable[[Section, str, Range], float],
    limits: Range,
) -> dict[str, float]:
    """Read one number for both detectors, or ``H1:X L1:Y``."""
    words = [word.rstrip(",").rpartition(":") for word in section.text(key).split()]
    given = {name.upper(): number for name, _, number in words}
    if len(given) < len(words) or set(given) not in ({""}, set(ifos)):
        expected = " ".join(f"{ifo}:NUMBER" for ifo in ifos)
        raise section.error(
            key, f"expected one number, or {expected}; found {section.text(key)!r}"
        )
    texts = {ifo: given.get(ifo, given.get("", "")) for ifo in ifos}
    return {
        ifo: read(Section(section.name, {key: text}, section.folders), key, limits)
        for ifo, text in texts.items()
    }


def _loud_snr(rng: np.random.Generator, limits: Range) -> float:
    """dN/dSNR goes as SNR^-2: from 7.5 to 100, that gives O3's median of about 14."""
    return 1 / rng.uniform(1 / limits[1], 1 / limits[0])


def _same(source: Model) -> Callable[[float], Model]:
    return lambda snr: source


def _modelled(section: Section, draw: Callable[[np.random.Generator], Model]) -> Draws:
    snr_range = section.range("snr-range", SNR_LIMITS, "7.5 100")
    return lambda ifo, rng: (
        (index, _loud_snr(rng, snr_range), _same(draw(rng)))
        for index in itertools.count()
    )


def _blips(section: Section, ifos: Sequence[str]) -> Draws:
    f0_range = section.range("f0-range", (1, 4096))
    gbw_range = section.range("gbw-range", (0.01, 100))

    def draw(rng: np.random.Generator) -> Blip:
        f0, gbw = log_uniform(rng, f0_range), log_uniform(rng, gbw_range)
        return Blip(f0, gbw, rng.uniform(-np.pi, np.pi))

    return _modelled(section, draw)


def _pulses(section: Section, ifos: Sequence[str]) -> Draws:
    frequency_range = section.range("frequency-range", (10, 2048))

    def wavelet(rng: np.random.Generator, frequency: float, *rest: float) -> Wavelet:
        rise, decay = (log_uniform(rng, (0.1, 0.5)) for _ in range(2))
        drift, phase = rng.uniform(-0.3, 0.3), rng.uniform(-np.pi, np.pi)
        return Wavelet(frequency, rise, decay, drift, phase, *rest)

    def draw(rng: np.random.Generator) -> Pulse:
        frequency = log_uniform(rng, frequency_range)
        wavelets = [wavelet(rng, frequency)]
        for _ in range(rng.integers(3)):
            other = frequency * log_uniform(rng, (0.6, 2))
            wavelets.append(
                wavelet(rng, other, rng.uniform(0, 0.6), rng.uniform(-1, 1))
            )
        return Pulse(tuple(wavelets))

    return _modelled(section, draw)


def _fits(section: Section, ifos: Sequence[str]) -> Draws:
    chosen = chosen_rows(section, read_fits(section.path("file")))
    own = {ifo: [p for p in chosen if p[1].ifo.upper() in ("", ifo)] for ifo in ifos}
    for ifo, rows in own.items():
        if not rows:
            raise InputError(
                f"[{section.name}] selects no glitch of {ifo}; check labels and rows"
            )

    def draws(ifo: str, rng: np.random.Generator) -> Iterator[Draw]:
        for place in itertools.cycle(rng.permutation(len(own[ifo]))):
            index, row = own[ifo][place]
            assert isinstance(row.source, Blip)
            yield index, row.snr, _same(row.source)

    return draws


def _recorded(section: Section, ifos: Sequence[str]) -> Draws:
    """Recordings are few, so each serves both detectors, at any SNR below its own."""
    path = section.path("file")
    catalog = read_recorded(path)
    with h5py.File(path) as file:
        snrs = file.get("snr")
        if getattr(snrs, "shape", 0) != (len(catalog),) or snrs.dtype.kind not in "fiu":
            raise InputError(
                f"{path}: expected a dataset snr, with one for each glitch"
            )
        snrs = snrs[:].astype(float)
    low, high = section.range("snr-range", SNR_LIMITS, "7.5 100")
    chosen = [p for p in chosen_rows(section, catalog) if low <= snrs[p[0]] < np.inf]
    if not chosen:
        raise InputError(f"[{section.name}] selects no glitch of SNR {low:g} or more")
    high = min(high, max(snrs[index] for index, _ in chosen))

    def draws(ifo: str, rng: np.random.Generator) -> Iterator[Draw]:
        while True:
            snr = min(_loud_snr(rng, (low, high)), high)
            loud_enough = [pair for pair in chosen if snrs[pair[0]] >= snr]
            index, row = loud_enough[rng.integers(len(loud_enough))]
            assert isinstance(row.source, Snippet)
            yield index, snr, _diluted(row.source, float(snrs[index]))

    return draws


def _diluted(snippet: Snippet, own_snr: float) -> Callable[[float], Snippet]:
    centre = len(snippet.samples) // 2
    reach = int(SNIPPET_REACH[0] * snippet.sample_rate)
    samples = snippet.samples[centre - reach : centre + reach]
    return lambda snr: DilutedSnippet(
        samples, snippet.sample_rate, snippet.digest, min(float(snr) / own_snr, 1)
    )


_MODELS = {
    "blips": (("f0-range", "gbw-range", "snr-range"), _blips),
    "pulses": (("frequency-range", "snr-range"), _pulses),
    "fits": (("file", "labels", "rows"), _fits),
    "whitened": (("file", "labels", "rows", "snr-range"), _recorded),
}
