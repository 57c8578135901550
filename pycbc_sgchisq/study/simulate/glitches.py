"""The classes of glitches that ``[glitches]`` sections describe."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from pycbc_sgchisq.io.table import fold
from pycbc_sgchisq.study.section import Range, Section
from pycbc_sgchisq.study.simulate.draws import (
    MAX_EVENTS,
    SNR_LIMITS,
    EventClass,
    generator,
)
from pycbc_sgchisq.study.simulate.glitch_models import MODELS, FileRows, at_snr
from pycbc_sgchisq.study.simulate.noise import NoiseSource
from pycbc_sgchisq.study.simulate.sources import Event

#: The populations of a two-detector study that no section names.
NO_GLITCHES, RECORDED_STRAIN = "no-glitches", "recorded-strain"
_MAX_COUNT = 10**5
_RATE_KEYS = "population", "rate", "faint-snr-range"


@dataclass(frozen=True)
class GlitchClass(EventClass):
    """A ``[glitches]`` section. Only two detectors need more than its events."""

    populations: tuple[str, ...] = ()
    #: By detector: glitches an hour, not counting the faint copies.
    rates: dict[str, float] = field(default_factory=dict)
    faint: Range | None = None

    def at_their_rates(self, noise: NoiseSource, seed: int) -> list[Event]:
        """Return one detector's glitches and faint copies. Weights are rates in Hz."""
        if not self.rates[noise.ifo]:
            return []
        count = self.counts[noise.ifo]
        rate = self.rates[noise.ifo] / 3600 / count
        rng, events = generator(seed, self.name, noise.ifo), []
        for event in itertools.islice(self.stream([noise], rng), count):
            events.append(replace(event, weight=rate))
            if self.faint:
                # dN/dSNR goes as SNR^-3, and `rate` counts those above the range.
                low, high = self.faint
                copy = at_snr(event, rng.uniform(high**-2, low**-2) ** -0.5)
                events.append(replace(copy, weight=rate * ((high / low) ** 2 - 1)))
        return events


def read_glitches(
    section: Section, noises: Sequence[NoiseSource], searches: Sequence[str] | None
) -> GlitchClass:
    """Return a section's class: for these searches, or with None for two detectors."""
    model = MODELS[section.choice("model", MODELS, None)]
    section.allow(("model", "count", *model.keys.split(), *_RATE_KEYS * (not searches)))
    stream, from_file = model.read(section), "file" in section
    if searches:
        rows = len(stream.each_once(noises)) if isinstance(stream, FileRows) else None
        counts = section.by_search("count", searches, MAX_EVENTS, rows)
        return GlitchClass(section.name, stream, counts, from_file)

    ifos = [noise.ifo for noise in noises]
    rates = section.by_detector("rate", ifos, Section.number, (0, 3600))
    counts = section.by_detector("count", ifos, Section.integer, (1, _MAX_COUNT))
    for noise in noises:
        if rates[noise.ifo] and isinstance(stream, FileRows):
            stream.each_once([noise])
    populations = tuple(dict.fromkeys(map(fold, section.words("population"))))
    reserved = [NO_GLITCHES, *[RECORDED_STRAIN] * bool(noises[0].recordings)]
    for name in populations:
        if name in reserved or not name.replace("-", "").isalnum():
            raise section.error(
                "population",
                f"expected letters, digits and hyphens, and not {' or '.join(reserved)}"
                f"; found {name!r}",
            )
    faint = None
    if fold(section.text("faint-snr-range", "")) != "none":
        faint = section.range("faint-snr-range", SNR_LIMITS, "5 7.5")
    return GlitchClass(
        section.name,
        stream,
        counts,
        from_file,
        populations or ("glitches",),
        rates,
        faint,
    )
