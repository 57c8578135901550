"""A study, as its ini file describes it."""

from dataclasses import dataclass, replace

from pycbc.detector import get_available_detectors

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.study.measure.rankings import RankingChoice, read_rankings
from pycbc_sgchisq.study.run.bank import BankRegion, read_bank_region
from pycbc_sgchisq.study.run.inspiral import PSD_OPTIONS, Search, read_search
from pycbc_sgchisq.study.section import Section, StudyFile
from pycbc_sgchisq.study.simulate.draws import MAX_EVENTS, EventClass
from pycbc_sgchisq.study.simulate.excess import SPLIT_SNR
from pycbc_sgchisq.study.simulate.glitches import (
    NO_GLITCHES,
    GlitchClass,
    read_glitches,
)
from pycbc_sgchisq.study.simulate.mergers import (
    LOUD_MERGERS,
    MASS_LIMITS,
    Binaries,
    read_binaries,
    read_mergers,
)
from pycbc_sgchisq.study.simulate.noise import NoiseSource, read_noise
from pycbc_sgchisq.study.simulate.variation import read_variation

#: The name of the search when there is no [inspiral-NAME] section.
ONLY_SEARCH = "search"
MAX_JOB_SAMPLES = 2**27
MIN_NOISE_TRIALS = 500

_STUDY_KEYS = "title seed data-dir event-spacing job-duration"
_COINCIDENCE_KEYS = """noise-duration noise-excesses noise-segment-length overlaps
    overlap-window fit-thresholds smoothing-widths alpha-below-thresh mass-bins
    loud-snr"""
_ONE_DETECTOR_RANKINGS = (
    "newsnr_sgveto newsnr osg_snr newsnr_sgveto_osg newsnr_sgveto_bayes"
)
_TWO_DETECTOR_RANKINGS = (
    "newsnr_sgveto newsnr_sgveto_osg newsnr_sgveto_odds newsnr_sgveto_bayes"
)


@dataclass(frozen=True)
class Study:
    """Everything that decides a study's result. Counts are for each seed."""

    title: str
    seeds: tuple[int, ...]
    event_spacing: int
    job_duration: int
    searches: list[Search]
    noises: list[NoiseSource]
    #: Of plain Gaussian noise, for each search.
    noise_seconds: dict[str, int]
    signals: list[EventClass]
    glitches: list[GlitchClass]
    #: The first is the reference, which the others are compared with.
    rankings: dict[str, RankingChoice]
    #: The ini file with the overrides applied.
    text: str


@dataclass(frozen=True)
class CoincidentStudy(Study):
    """A study with a ``[coincidence]`` section. docs/study.md explains its keys."""

    #: The search with longer segments, which suit data with few loud triggers.
    noise_search: Search
    #: Where to place a bank, if the search names none.
    bank: BankRegion | None
    noise_excesses: int
    binaries: Binaries
    loud_mergers: EventClass | None
    overlaps: int
    overlap_window: tuple[float, float]
    #: By ranking.
    fit_thresholds: dict[str, list[float]]
    smoothing_widths: list[float]
    #: PyCBC's slope of the noise model below the fit threshold; None keeps the fit's.
    alpha_below_thresh: float | None
    mass_bins: list[float]
    loud_snr: float

    @property
    def search(self) -> Search:
        return self.searches[0]

    @property
    def merger_count(self) -> int:
        return self.signals[0].counts[ONLY_SEARCH]

    @property
    def ifos(self) -> list[str]:
        return [noise.ifo for noise in self.noises]

    @property
    def has_recordings(self) -> bool:
        return self.noises[0].recordings is not None

    @property
    def populations(self) -> dict[str, list[str]]:
        """The classes of glitches in each population; the first has none."""
        members: dict[str, list[str]] = {NO_GLITCHES: []}
        for glitches in self.glitches:
            for name in glitches.populations:
                members.setdefault(name, []).append(glitches.name)
        return members


def read_study(ini: StudyFile) -> Study:
    """Read and check a study. It is a `CoincidentStudy` if it has two detectors."""
    top, two = ini.section("study"), "coincidence" in ini
    top.allow(_STUDY_KEYS.split() + ["noise-trials"] * (not two))
    searches, noises, noise_seconds = (_two_detectors if two else _one_detector)(ini)
    _check_bands(noises, searches)
    names = [search.name for search in searches]
    longest = MAX_JOB_SAMPLES // max(search.sample_rate for search in searches)
    job_duration = top.integer(
        "job-duration", (64, longest), "16384" if two else "4096"
    )
    spacings = (2 if two else 4), job_duration // 4
    signals = [read_mergers(section, names) for section in ini.sections("signals")]
    for name in names:
        if not any(source.counts[name] for source in signals):
            raise InputError(f"no [signals] section has a count for search {name!r}")
    usual = _TWO_DETECTOR_RANKINGS if two else _ONE_DETECTOR_RANKINGS
    rankings = ini.section("rankings", dict.fromkeys(usual.split(), ""))
    study = Study(
        title=top.text("title", ini.path.stem),
        seeds=_read_seeds(top),
        event_spacing=top.integer("event-spacing", spacings, "2" if two else "6"),
        job_duration=job_duration,
        searches=searches,
        noises=noises,
        noise_seconds=noise_seconds,
        signals=signals,
        glitches=[
            read_glitches(section, noises, None if two else names)
            for section in ini.sections("glitches", required=False)
        ],
        rankings=read_rankings(rankings, searches),
        text=ini.text,
    )
    return _with_coincidence(ini, study) if two else study


def _read_seeds(top: Section) -> tuple[int, ...]:
    seeds = top.numbers("seed", (0, 2**32), "0")
    if len(set(seeds)) < len(seeds) or not all(seed.is_integer() for seed in seeds):
        raise top.error("seed", "expected whole numbers, each once")
    return tuple(map(int, seeds))


def _one_detector(
    ini: StudyFile,
) -> tuple[list[Search], list[NoiseSource], dict[str, int]]:
    ini.refuse("bank", "it needs [coincidence]; give bank-file under [inspiral]")
    ini.refuse(LOUD_MERGERS, "it needs [coincidence]; give another [signals-NAME]")
    # As in a workflow, [inspiral-NAME] adds to [inspiral].
    sections, common = ini.sections("inspiral"), ini.section("inspiral").values
    searches = [
        read_search(
            section.name.partition("-")[2] or ONLY_SEARCH,
            Section(section.name, {**common, **section.values}, section.folders),
        )
        for section in [s for s in sections if s.name != "inspiral"] or sections
    ]
    top, names = ini.section("study"), [search.name for search in searches]
    trials = top.by_search("noise-trials", names, MAX_EVENTS, 10000)
    if min(trials.values()) < MIN_NOISE_TRIALS:
        raise top.error(
            "noise-trials", f"every search needs {MIN_NOISE_TRIALS}, to set the limit"
        )
    for section in ini.sections("noise"):
        if "recordings" in section:
            raise section.error("recordings", "one detector takes frame-files")
    return searches, list(map(read_noise, ini.sections("noise"))), trials


def _two_detectors(
    ini: StudyFile,
) -> tuple[list[Search], list[NoiseSource], dict[str, int]]:
    coincidence = ini.section("coincidence")
    coincidence.allow(_COINCIDENCE_KEYS.split())
    for kind in ("inspiral", "signals"):
        for other in ini.sections(kind)[1:]:
            raise InputError(
                f"[{other.name}]: [coincidence] takes one [{kind}] section"
            )
    (inspiral,) = ini.sections("inspiral")
    for key in PSD_OPTIONS:
        if key in inspiral:
            raise inspiral.error(key, "with [coincidence], [noise] gives each PSD")
    search = read_search(ONLY_SEARCH, inspiral, needs_bank="bank" not in ini)
    search = replace(search, variation=read_variation(inspiral, search.sample_rate))
    inspiral.number("snr-threshold", (3, SPLIT_SNR))
    inspiral.number("cluster-window", (0, 1), "1")  # Events must not hide each other.
    sections = ini.sections("noise")
    for section in sections:
        section.choice("ifo", get_available_detectors(), None)
        if "frame-files" in section:
            raise section.error("frame-files", "[coincidence] takes recordings")
        if any("recordings" in other for other in sections):
            section.text("recordings")
    noises = sorted(map(read_noise, sections), key=lambda noise: noise.ifo)
    if len(noises) != 2 or noises[0].ifo == noises[1].ifo:
        found = ", ".join(noise.ifo for noise in noises)
        raise InputError(
            f"[coincidence] needs two [noise] sections of different ifo; found {found}"
        )
    seconds = coincidence.integer("noise-duration", (64, 10**7), "8000")
    return [search], noises, {ONLY_SEARCH: seconds}


def _with_coincidence(ini: StudyFile, study: Study) -> CoincidentStudy:
    section, (search,) = ini.section("coincidence"), study.searches
    (inspiral,), (signals,) = ini.sections("inspiral"), ini.sections("signals")
    binaries, loud = read_binaries(signals), None
    if LOUD_MERGERS in ini:
        # They are the [signals], but for what this section says.
        own = {**signals.values, "count": "", "snr-range": "30 200"}
        own |= ini.section(LOUD_MERGERS).values
        loud = read_mergers(Section(LOUD_MERGERS, own, signals.folders), [ONLY_SEARCH])
    shortest = inspiral.integer("segment-length", (4, 4096))
    length = section.integer(
        "noise-segment-length", (shortest, 4096), str(max(shortest, 128))
    )
    overlaps = section.integer("overlaps", (0, MAX_EVENTS), "0")
    if "overlap-window" in section and "overlaps" not in section:
        raise section.error("overlap-window", "it needs overlaps")
    before, after = section.numbers("overlap-window", (0.5, 64), "2 1", 2)
    alpha = None
    if section.text("alpha-below-thresh", "").lower() != "none":
        alpha = section.number("alpha-below-thresh", (0.1, 100), "6")
    return CoincidentStudy(
        **vars(study),
        noise_search=replace(
            search,
            options={**search.options, "segment-length": [str(length)]},
            shortest=search.shortest - shortest + length,
        ),
        bank=read_bank_region(ini.section("bank"), inspiral) if "bank" in ini else None,
        noise_excesses=section.integer("noise-excesses", (0, MAX_EVENTS), "2000"),
        binaries=binaries,
        loud_mergers=loud,
        overlaps=overlaps,
        overlap_window=(before, after),
        fit_thresholds=_read_fit_thresholds(section, study),
        smoothing_widths=section.numbers(
            "smoothing-widths", (0.001, 100), "0.15 0.2", 2
        ),
        alpha_below_thresh=alpha,
        mass_bins=_read_mass_bins(section, binaries),
        loud_snr=section.number("loud-snr", (0, 1e4), "15"),
    )


def _read_fit_thresholds(section: Section, study: Study) -> dict[str, list[float]]:
    """Read ``X Y LABEL:Z``: Z for the ranking named, and X and Y for the others."""
    key, least = "fit-thresholds", study.searches[0].snr_threshold
    words: dict[str, list[str]] = {}
    for word in section.text(key, "").split():
        label, _, number = word.lower().replace("-", "_").rpartition(":")
        if label and label not in study.rankings:
            raise section.error(key, f"[rankings] has no {label}")
        words.setdefault(label, []).append(number.replace("_", "-"))
    usual = words.get("", [str(x) for x in (4.5, 5, 5.5, 6) if x >= least])
    texts = {label: " ".join(words.get(label, usual)) for label in study.rankings}
    return {
        label: sorted(
            set(section.with_value(key, text).numbers(key, (least, 12), None))
        )
        for label, text in texts.items()
    }


def _read_mass_bins(section: Section, binaries: Binaries) -> list[float]:
    low, high = binaries.totals
    limits = MASS_LIMITS[0], 2 * MASS_LIMITS[1]
    edges = section.numbers("mass-bins", limits, f"{low!r} {high + (low == high)!r}")
    if len(edges) < 2 or edges != sorted(set(edges)):
        raise section.error("mass-bins", "expected two or more rising masses")
    if edges[1] <= low or edges[-2] > high:
        raise section.error("mass-bins", f"a bin lies outside {low:g} to {high:g} M☉")
    return edges


def _check_bands(noises: list[NoiseSource], searches: list[Search]) -> None:
    """Refuse a spectrum that does not cover a search's band."""
    for noise in noises:
        low, high = noise.frequencies[[0, -1]]
        for search in searches:
            if low > search.f_low or high < 0.99 * search.sample_rate / 2:
                raise InputError(
                    f"[{noise.name}] covers {low:g} to {high:g} Hz; the search needs "
                    f"{search.f_low:g} to {search.sample_rate / 2:g} Hz"
                )
