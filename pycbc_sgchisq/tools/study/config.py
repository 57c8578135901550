"""A study, as its ini file describes it."""

from dataclasses import dataclass

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.tools.study.measure import rankings
from pycbc_sgchisq.tools.study.run.inspiral import Search, read_search
from pycbc_sgchisq.tools.study.section import Section, StudyFile
from pycbc_sgchisq.tools.study.simulate.noise import NoiseSource, read_noise
from pycbc_sgchisq.tools.study.simulate.populations import (
    Population,
    read_counts,
    read_glitches,
    read_signals,
)

#: The name of the search when there is no [inspiral-NAME] section.
ONLY_SEARCH = "search"
MAX_JOB_SAMPLES = 2**27
MIN_NOISE_TRIALS = 500

_STUDY_KEYS = "title seed data-dir noise-trials event-spacing job-duration"


@dataclass(frozen=True)
class Study:
    """Everything that decides a study's result."""

    title: str
    seed: int
    event_spacing: int
    job_duration: int
    #: One-second trials of Gaussian noise, for each search.
    noise_trials: dict[str, int]
    searches: list[Search]
    noises: list[NoiseSource]
    populations: list[Population]
    #: The first is the reference, which the others are compared with.
    rankings: dict[str, rankings.RankingChoice]
    #: The ini file with the overrides applied.
    text: str


def read_study(ini: StudyFile) -> Study:
    """Read and check a study that has no ``[coincidence]`` section."""
    ini.refuse("bank", "it needs [coincidence]; give bank-file under [inspiral]")
    sections, top = ini.sections, ini.section("study")
    top.allow(_STUDY_KEYS.split())
    searches = _read_searches(sections("inspiral"))
    names = [search.name for search in searches]
    longest = MAX_JOB_SAMPLES // max(search.sample_rate for search in searches)
    job_duration = top.integer("job-duration", (64, longest), "4096")
    spacing = top.integer("event-spacing", (4, job_duration // 4), "6")
    noise_trials = read_counts(top, "noise-trials", names, 10000)
    if min(noise_trials.values()) < MIN_NOISE_TRIALS:
        raise top.error(
            "noise-trials", f"every search needs {MIN_NOISE_TRIALS}, to set the limit"
        )
    ranked_by = ini.section("rankings", rankings.DEFAULTS)
    noises = [read_noise(section.name, section) for section in sections("noise")]
    check_bands(noises, searches)
    populations = [read_signals(s, noises, names) for s in sections("signals")]
    for name in names:
        if not any(population.counts[name] for population in populations):
            raise InputError(f"no [signals] section has a count for search {name!r}")
    glitches = sections("glitches", required=False)
    populations += [read_glitches(s, noises, names) for s in glitches]
    return Study(
        title=top.text("title", ini.path.stem),
        seed=top.integer("seed", (0, 2**32), "0"),
        event_spacing=spacing,
        job_duration=job_duration,
        noise_trials=noise_trials,
        searches=searches,
        noises=noises,
        populations=populations,
        rankings=rankings.read_rankings(ranked_by, searches),
        text=ini.text,
    )


def _read_searches(sections: list[Section]) -> list[Search]:
    """As in a workflow, [inspiral-NAME] adds to [inspiral]."""
    common = next((s.values for s in sections if s.name == "inspiral"), {})
    tagged = [section for section in sections if section.name != "inspiral"]
    return [
        read_search(
            section.name.partition("-")[2] or ONLY_SEARCH,
            Section(section.name, {**common, **section.values}, section.folders),
        )
        for section in tagged or sections
    ]


def check_bands(noises: list[NoiseSource], searches: list[Search]) -> None:
    """Refuse a spectrum that does not cover a search's band."""
    for noise in noises:
        low, high = noise.frequencies[[0, -1]]
        for search in searches:
            if low > search.f_low or high < 0.99 * search.sample_rate / 2:
                raise InputError(
                    f"[{noise.name}] covers {low:g} to {high:g} Hz; the search needs "
                    f"{search.f_low:g} to {search.sample_rate / 2:g} Hz"
                )
