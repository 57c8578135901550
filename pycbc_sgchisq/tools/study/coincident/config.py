"""A two-detector study, as its ini file describes it."""

from dataclasses import dataclass

from pycbc.detector import get_available_detectors

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.tools.study.coincident.bank import BankRegion, read_bank_region
from pycbc_sgchisq.tools.study.coincident.simulate.excess import SPLIT_SNR
from pycbc_sgchisq.tools.study.coincident.simulate.glitches import (
    NO_GLITCHES,
    GlitchClass,
    read_glitch_class,
)
from pycbc_sgchisq.tools.study.config import MAX_JOB_SAMPLES, check_bands
from pycbc_sgchisq.tools.study.measure.rankings import RankingChoice, read_rankings
from pycbc_sgchisq.tools.study.run.inspiral import PSD_OPTIONS, Search, read_search
from pycbc_sgchisq.tools.study.section import Section, StudyFile
from pycbc_sgchisq.tools.study.simulate.noise import NoiseSource, read_noise
from pycbc_sgchisq.tools.study.simulate.populations import (
    MASS_LIMITS,
    MAX_EVENTS,
    Binaries,
    read_binaries,
)

DEFAULT_RANKINGS = dict.fromkeys(
    ["newsnr_sgveto", "newsnr_sgveto_osg", "newsnr_sgveto_odds"], ""
)
_STUDY_KEYS = "title seed data-dir event-spacing job-duration"
_COINCIDENCE_KEYS = """noise-duration noise-excesses noise-segment-length
    fit-thresholds smoothing-widths alpha-below-thresh mass-bins loud-snr"""


@dataclass(frozen=True)
class Counting:
    """What is done with the triggers. A change to it reruns no job."""

    fit_thresholds: tuple[float, ...]
    #: In the logarithm of total mass, and in effective spin.
    smoothing_widths: tuple[float, ...]
    #: PyCBC's slope of the noise model below the fit threshold; None keeps the fit's.
    alpha_below_thresh: float | None
    #: Edges in total mass.
    mass_bins: tuple[float, ...]
    #: The network SNR above which a missed merger is listed.
    loud_snr: float


@dataclass(frozen=True)
class CoincidentStudy:
    """Everything that decides a two-detector study's result."""

    title: str
    seed: int
    event_spacing: int
    job_duration: int
    search: Search
    #: The same with longer segments, which suit data with few loud triggers.
    noise_search: Search
    #: Where to place a bank, if the search names none.
    bank: BankRegion | None
    noises: list[NoiseSource]
    noise_duration: int
    noise_excesses: int
    binaries: Binaries
    merger_count: int
    glitches: list[GlitchClass]
    analysis: Counting
    #: The first is the reference, which sets the glitch-free limit.
    rankings: dict[str, RankingChoice]
    text: str

    @property
    def ifos(self) -> list[str]:
        return [noise.ifo for noise in self.noises]

    @property
    def populations(self) -> dict[str, list[str]]:
        """The classes of glitches in each population; the first has none."""
        members: dict[str, list[str]] = {NO_GLITCHES: []}
        for glitches in self.glitches:
            for name in glitches.populations:
                members.setdefault(name, []).append(glitches.name)
        return members


def read_coincident_study(ini: StudyFile) -> CoincidentStudy:
    """Read and check a study that has a ``[coincidence]`` section."""
    top, coincidence = ini.section("study"), ini.section("coincidence")
    top.allow(_STUDY_KEYS.split())
    coincidence.allow(_COINCIDENCE_KEYS.split())
    inspiral, signals = (_only(ini, kind) for kind in ("inspiral", "signals"))
    search, noise_search = _read_searches(inspiral, coincidence, "bank" not in ini)
    noises = _read_noises(ini)
    check_bands(noises, [search])
    ifos = [noise.ifo for noise in noises]
    longest = MAX_JOB_SAMPLES // search.sample_rate
    job_duration = top.integer("job-duration", (64, longest), "16384")
    binaries = read_binaries(signals)
    glitches = ini.sections("glitches", required=False)
    return CoincidentStudy(
        title=top.text("title", ini.path.stem),
        seed=top.integer("seed", (0, 2**32), "0"),
        event_spacing=top.integer("event-spacing", (2, job_duration // 4), "2"),
        job_duration=job_duration,
        search=search,
        noise_search=noise_search,
        bank=read_bank_region(ini.section("bank"), inspiral) if "bank" in ini else None,
        noises=noises,
        noise_duration=coincidence.integer("noise-duration", (64, 10**7), "8000"),
        noise_excesses=coincidence.integer("noise-excesses", (0, MAX_EVENTS), "2000"),
        binaries=binaries,
        merger_count=signals.integer("count", (1, MAX_EVENTS)),
        glitches=[read_glitch_class(section, ifos) for section in glitches],
        analysis=_read_analysis(coincidence, search, binaries),
        rankings=read_rankings(ini.section("rankings", DEFAULT_RANKINGS), [search]),
        text=ini.text,
    )


def _only(ini: StudyFile, kind: str) -> Section:
    first, *others = ini.sections(kind)
    if others:
        raise InputError(
            f"[{others[0].name}]: [coincidence] takes one [{kind}] section"
        )
    return first


def _read_searches(
    inspiral: Section, coincidence: Section, needs_bank: bool
) -> tuple[Search, Search]:
    for key in PSD_OPTIONS:
        if key in inspiral:
            raise inspiral.error(key, "with [coincidence], [noise] gives each PSD")
    search = read_search("search", inspiral, needs_bank)
    inspiral.number("snr-threshold", (3, SPLIT_SNR))
    inspiral.number("cluster-window", (0, 1), "1")  # Events must not hide each other.
    shortest = inspiral.integer("segment-length", (4, 4096))
    length = coincidence.integer(
        "noise-segment-length", (shortest, 4096), str(max(shortest, 128))
    )
    longer = {**inspiral.values, "segment-length": str(length)}
    section = Section(inspiral.name, longer, inspiral.folders)
    return search, read_search("search", section, needs_bank)


def _read_noises(ini: StudyFile) -> list[NoiseSource]:
    sections = ini.sections("noise")
    for section in sections:
        section.choice("ifo", get_available_detectors(), None)
        if "frame-files" in section:
            raise section.error("frame-files", "[coincidence] needs simulated noise")
    noises = [read_noise(section.name, section) for section in sections]
    if len(noises) != 2 or noises[0].ifo == noises[1].ifo:
        found = ", ".join(noise.ifo for noise in noises)
        raise InputError(
            f"[coincidence] needs two [noise] sections of different ifo; found {found}"
        )
    return sorted(noises, key=lambda noise: noise.ifo)


def _read_analysis(section: Section, search: Search, binaries: Binaries) -> Counting:
    usual = " ".join(str(x) for x in (4.5, 5, 5.5, 6) if x >= search.snr_threshold)
    thresholds = section.numbers("fit-thresholds", (search.snr_threshold, 12), usual)
    low, high = binaries.totals
    limits = MASS_LIMITS[0], 2 * MASS_LIMITS[1]
    edges = section.numbers("mass-bins", limits, f"{low!r} {high + (low == high)!r}")
    if len(edges) < 2 or edges != sorted(set(edges)):
        raise section.error("mass-bins", "expected two or more rising masses")
    if edges[1] <= low or edges[-2] > high:
        raise section.error("mass-bins", f"a bin lies outside {low:g} to {high:g} M☉")
    alpha = None
    if section.text("alpha-below-thresh", "").lower() != "none":
        alpha = section.number("alpha-below-thresh", (0.1, 100), "6")
    return Counting(
        tuple(sorted(set(thresholds))),
        tuple(section.numbers("smoothing-widths", (0.001, 100), "0.15 0.2", 2)),
        alpha,
        tuple(edges),
        section.number("loud-snr", (0, 1e4), "15"),
    )
