"""Reading a study: its populations, its jobs, and what it refuses."""

import re
import shutil

import numpy as np
import pytest
from scipy import stats

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.study.config import read_study
from pycbc_sgchisq.study.run.plan import plan_study
from pycbc_sgchisq.study.section import StudyFile
from pycbc_sgchisq.study.simulate.catalogs import read_arches, read_fits
from support.programs import CHECKOUT, data

CONFIG = CHECKOUT / "config"
QUICK = CONFIG / "study-quick.ini"
FITS = """ifo,label,f0,gbw,phase,snr
H1,Blip,35.5,5.9,-0.4,6.1
L1,Tomte,14.1,0.4,1.5,19.3
L1,Blip,127.5,0.5,2.9,17
H1,Blip,50,1,0,12
"""


def job_names(*overrides, path=QUICK):
    return [
        job.name
        for job in plan_study(read_study(StudyFile(path, overrides)), None).jobs
    ]


def events(name, *overrides):
    study = read_study(StudyFile(QUICK, overrides))
    (population,) = (p for p in study.signals + study.glitches if p.name == name)
    return population.events("search", study.noises, study.seeds[0])


def test_signals_are_uniform_in_volume_and_within_their_ranges():
    drawn = events(
        "signals", "signals:count:5000", "signals:component-mass-range:7 100"
    )
    snr, weight = np.array([(event.snr, event.weight) for event in drawn]).T
    for level in (5, 8, 20):
        expected = (level**-3 - 40**-3) / (4**-3 - 40**-3)
        share = np.average(snr > level, weights=weight)
        assert share == pytest.approx(expected, rel=0.15)
    mass1, mass2 = np.array([(e.source.mass1, e.source.mass2) for e in drawn]).T
    assert np.all((mass2 <= mass1) & (mass1 <= 100) & (mass1 <= 3 * mass2))
    law = stats.loguniform(120, 160)
    assert stats.kstest(mass1 + mass2, law.cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    ("approximant", "precesses"), [("IMRPhenomXPHM", True), ("IMRPhenomD", False)]
)
def test_spins_are_those_that_the_approximant_models(approximant, precesses):
    changes = f"signals:approximant:{approximant}", "signals:max-spin:0.8"
    spins = np.array([event.source.spin1 for event in events("signals", *changes)])
    assert spins.any(axis=0).tolist() == [precesses, precesses, True]
    assert np.linalg.norm(spins, axis=1).max() <= 0.8


def test_catalogue_rows_are_chosen_by_parity_label_and_detector(tmp_path):
    (tmp_path / "fits.csv").write_text(FITS)
    base = "glitches:model:fits", f"glitches:file:{tmp_path}/fits.csv"

    def snrs(*changes):
        return sorted(event.snr for event in events("glitches", *base, *changes))

    assert snrs() == [6.1, 12, 17, 19.3]
    assert snrs("glitches:rows:odd") == [12, 19.3]
    assert snrs("glitches:rows:odd", "glitches:labels:BLIP") == [12]
    assert snrs("noise:ifo:l1", "glitches:count:4") == [17, 17, 19.3, 19.3]


def test_arches_are_read_from_rows(tmp_path):
    (tmp_path / "a.csv").write_text(
        "ifo,gps,fringe_frequency,period,phase,snr\nH1,1258129321.3,28.7,2.3,-0.2,8.4\n"
    )
    ((arch, snr, ifo, _),) = read_arches(tmp_path / "a.csv")
    assert (arch.frequency, arch.period, arch.phase, snr, ifo) == (
        28.7,
        2.3,
        -0.2,
        8.4,
        "H1",
    )


@pytest.mark.parametrize(
    ("model", "median"),
    [
        ("scattered-light", 10),
        ("fast-scattering", 9),
        ("whistles", 14),
        ("koi-fish", 122),
    ],
)
def test_the_models_of_a_search_serve_one_detector_with_o3s_snrs(model, median):
    drawn = events("glitches", f"glitches:model:{model}", "glitches:count:2000")
    assert np.median([event.snr for event in drawn]) == pytest.approx(median, rel=0.1)


def test_pooled_seeds_keep_each_seeds_jobs():
    assert job_names("study:seed:1 2") == job_names() + job_names("study:seed:2")


@pytest.mark.parametrize(
    "saved",
    [
        FITS.replace("\n", "\r\n").encode("utf-8-sig"),
        FITS.replace(",", "\t").encode("utf-16"),
        ("My glitches\n\n" + FITS.replace(",", "; ") + ";;;;;\n").encode(),
        FITS.replace("f0", '"F0"').replace("\nL1", "\n\nL1").encode(),
    ],
)
def test_fits_read_the_same_however_they_were_saved(tmp_path, saved):
    (tmp_path / "fits.csv").write_bytes(saved)
    rows = read_fits(tmp_path / "fits.csv")
    assert [row.snr for row in rows] == [6.1, 19.3, 17, 12]
    assert (rows[1].source.f0, rows[1].ifo, rows[1].label) == (14.1, "L1", "Tomte")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FITS.replace("35.5", "35,5"), "line 2: expected 6 cells, found 7"),
        (FITS.replace(",", ";").replace(".", ","), "decimals take a point"),
        (FITS.replace("19.3", "nan"), "line 3, snr"),
        (FITS.replace("-0.4", "(0.4)"), "line 2, phase: write a minus sign"),
        (FITS + "Total,,227.1,7.8,4,54.4", "line 6: a row of totals"),
        (FITS.replace("gbw", "width"), "the header has no column gbw"),
    ],
)
def test_doubtful_fits_are_refused(tmp_path, text, message):
    (tmp_path / "fits.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_fits(tmp_path / "fits.csv")


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("study:sead:1", "[study] sead: unknown key"),
        ("signal:count:1", "unknown section [signal]"),
        ("signals:count:1e9", "[signals] count: expected 0 to 1e+06"),
        ("signals:count:other:5", "no [inspiral-other] section"),
        ("signals:total-mass-range:90 80", "expected LOW HIGH"),
        ("signals:approximant:IMRPhenomQ", "[signals] approximant"),
        ("study:job-duration:1e7", "[study] job-duration"),
        ("study:noise-trials:10", "every search needs 500"),
        ("glitches-sine-gaussian:q-range:5 1e6", "q-range: expected 1 to 200"),
        ("inspiral:bank-file:absent.hdf", "no file absent.hdf"),
        ("inspiral:frame-files:a.gwf", "the study sets this"),
        ("noise:asd-file:a.txt", "exactly one of"),
        ("rankings:osg_joint_snr", "needs osg-chisq-joint"),
        ("rankings:mine:__import__('os')", "no ranking"),
        ("rankings:mine:newsnr qq:9", "newsnr has no constant 'qq'"),
        ("rankings:mine:newsnr_osg osg_scal:9", "osg_scal"),
        ("study:seed:1 1", "each once"),
        ("loud-mergers:count:5", "it needs [coincidence]"),
        ("glitches-sine-gaussian:rate:5", "rate: unknown key"),
        ("noise:recordings:a.gwf", "one detector takes frame-files"),
        ("seed=3", "expected SECTION:KEY:VALUE"),
    ],
)
def test_bad_settings_are_named(override, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_study(StudyFile(QUICK, [override]))


@pytest.mark.parametrize(
    "change",
    [
        "study:seed:2",
        "study:event-spacing:7",
        "inspiral:osg-chisq-preset:paper",
        "noise:psd-model:aLIGOAPlusDesignSensitivityT1800042",
        "signals:snr-range:4 41",
        "glitches-sine-gaussian:count:201",
    ],
)
def test_a_change_that_alters_triggers_makes_new_jobs(change):
    assert job_names(change) != job_names()


def test_jobs_follow_a_banks_content_and_not_its_place_or_the_rankings(tmp_path):
    bank = tmp_path / "bank.hdf"
    shutil.copy(CONFIG / "banks/paper-targeted-4.hdf", bank)
    changes = f"inspiral:bank-file:{bank}", "rankings:mine:newsnr q:9", "study:title:x"
    assert job_names(*changes) == job_names()
    shutil.copy(CONFIG / "banks/paper-targeted-3.hdf", bank)
    assert not set(job_names(*changes)) & set(job_names())


@pytest.mark.parametrize(
    "path",
    sorted({*CONFIG.glob("study-*.ini")} - {*CONFIG.glob("study-search*")}),
    ids=lambda path: path.stem,
)
def test_shipped_studies_place_each_event_once_in_searched_time(path):
    needs_data = "study:data-dir" in path.read_text()
    study = read_study(
        StudyFile(path, [f"study:data-dir:{data('')}"] if needs_data else [])
    )
    jobs = plan_study(study, None).jobs
    for job in jobs:
        stretch, (before, after) = job.stretch, job.search.margins
        seconds = np.array(stretch.times) - stretch.start
        assert (
            before + 0.5 <= seconds[0] <= seconds[-1] <= stretch.duration - after - 0.5
        )
        assert np.all(np.diff(seconds) >= 1)
    expected = sum(sum(p.counts.values()) for p in study.signals + study.glitches)
    expected += sum(study.noise_seconds.values())
    assert sum(len(job.stretch.events) for job in jobs) == expected
