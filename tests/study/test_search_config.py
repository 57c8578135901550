"""Reading a two-detector study, and what it refuses."""

import re
from pathlib import Path

import numpy as np
import pytest

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.study.config import read_study
from pycbc_sgchisq.study.section import StudyFile
from pycbc_sgchisq.study.simulate.mergers import draw_mergers
from support.mangling import mangled, result_or_refusal
from support.programs import CHECKOUT, data

SMALL = Path(__file__).with_name("small.ini")


def read(path, *overrides):
    return read_study(StudyFile(path, overrides))


def test_comments_go_and_a_title_stays_whole():
    study = read(SMALL)
    assert study.title == "Run #3 of <O4>"
    assert study.fit_thresholds["newsnr"] == [4.5, 5, 11]


def test_a_ranking_may_have_its_own_fit_threshold():
    study = read(SMALL, "coincidence:fit-thresholds:5 4.5 newsnr_odds:6")
    assert study.fit_thresholds == {"newsnr": [4.5, 5], "newsnr_odds": [6]}


def test_the_shipped_study_is_found_by_name_and_needs_no_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = read("study-search")
    assert study.bank and not study.search.files
    assert list(study.populations) == [
        "no-glitches",
        "blip-model",
        "every-class",
        "pulses",
        "every-class-pulses",
    ]


def test_reported_studies_take_only_the_odd_rows():
    study = read("study-search-o3", f"study:data-dir:{data('')}")
    rebuilt = [g for g in study.glitches if g.populations == ("rebuilt",)]
    rows = [
        e.group for g in rebuilt for n in study.noises for e in g.at_their_rates(n, 0)
    ]
    assert {row % 2 for row in rows} == {1}


def test_recorded_glitches_are_only_made_fainter():
    study = read("study-search-o3", f"study:data-dir:{data('')}")
    (tomtes,) = (g for g in study.glitches if g.name == "glitches-recorded-tomte")
    events = tomtes.at_their_rates(study.noises[1], 0)
    own_snrs = {(e.group, round(e.snr / e.source.scale, 6)) for e in events}
    assert len(own_snrs) == len({event.group for event in events}) > 3


def test_mergers_arrive_within_the_light_travel_time_and_favour_face_on():
    study = read(SMALL)
    mergers = draw_mergers(study.binaries, 2000, study.ifos, np.random.default_rng(0))
    lags = [m.responses[0][2] - m.responses[1][2] for m in mergers]
    assert 0.009 < np.abs(lags).max() < 0.01002
    # Schutz's distribution of detected inclinations peaks near 30 degrees.
    cosines = np.linspace(0, 1, 1001)
    density = (1 + 6 * cosines**2 + cosines**4) ** 1.5
    found = np.mean([abs(np.cos(m.binary.inclination)) for m in mergers])
    assert found == pytest.approx(np.average(cosines, weights=density), abs=0.03)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("noise-l1:ifo:H1", "two [noise] sections of different ifo"),
        ("noise-l1:ifo:X9", "[noise-l1] ifo: expected one of"),
        ("glitches-tomte:rate:H1:3", "expected one number, or H1:NUMBER L1:NUMBER"),
        ("glitches-tomte:rate:H1:3 H1:4 L1:1", "expected one number, or"),
        ("glitches-tomte:rate:-1", "expected 0 to 3600"),
        ("glitches-tomte:population:no-glitches", "not no-glitches"),
        ("glitches-tomte:q-range:1 2", "unknown key"),
        ("coincidence:fit-thresholds:3", "expected 4 to 12"),
        ("coincidence:mass-bins:200 150", "rising masses"),
        ("coincidence:mass-bins:10 20 200", "a bin lies outside"),
        ("inspiral:psd-estimation:median", "[noise] gives each PSD"),
        ("inspiral:snr-threshold:6", "expected 3 to 5.25"),
        ("inspiral-more:chisq-bins:8", "takes one [inspiral] section"),
        ("coincidence:fit-thresholds:5 mine:6", "[rankings] has no mine"),
        ("inspiral:keep-loudest-stat:newsnr_sgveto_psdvar", "added after the jobs"),
        ("noise-l1:recordings:a.gwf", "[noise-h1] recordings: a value is required"),
        ("noise-l1:leave-out:1126259462", "unknown key"),
        ("study:noise-trials:1000", "unknown key"),
    ],
)
def test_mistakes_are_named(override, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(SMALL, override)


def test_a_value_of_two_lines_gives_an_error_of_one():
    with pytest.raises(InputError, match=r"no file my bank\.hdf"):
        read(CHECKOUT / "config/study-quick.ini", "inspiral:bank-file:my\nbank.hdf")


def test_any_study_file_gives_a_study_or_one_line(tmp_path):
    quick = (CHECKOUT / "config/study-quick.ini").read_text()
    samples = [SMALL.read_text(), quick]
    path, results = tmp_path / "study.ini", []

    def read_saved(text):
        path.write_text(text)
        return read(path, f"study:data-dir:{CHECKOUT / 'config'}")

    for text in mangled(samples, 150, ["H1:", "none", "[bank]\n", "[coincidence]\n"]):
        results.append(result_or_refusal(read_saved, text))
    assert any(results) and not all(results)
