"""The jobs of a two-detector study: seeds, long glitches and glitches on mergers."""

from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from pycbc_sgchisq.study.config import read_study
from pycbc_sgchisq.study.run import inputs
from pycbc_sgchisq.study.run.plan import plan_study
from pycbc_sgchisq.study.section import StudyFile

SMALL = Path(__file__).with_name("small.ini")


@pytest.fixture
def plan(tmp_path, monkeypatch):
    """Plan a study. No job runs, so an empty file stands for the bank and the cache."""
    (tmp_path / "empty").touch()
    monkeypatch.setattr(inputs.Inputs, "_made", lambda *_: tmp_path / "empty")
    return lambda *ini: plan_study(read_study(StudyFile(ini[0], ini[1:])), tmp_path)


def glitches(plan, ifo):
    jobs = [j for j in plan.jobs if j.kind.startswith("glitches")]
    return [e for j in jobs if j.stretch.noise.ifo == ifo for e in j.stretch.events]


def test_pooled_seeds_share_their_jobs_and_their_rates(plan):
    one, other, both = (plan(SMALL, f"study:seed:{s}") for s in ("5", "6", "5 6"))
    names = [{job.name for job in each.jobs} for each in (one, other, both)]
    assert not names[0] & names[1]
    assert names[0] | names[1] == names[2]
    assert both.mergers == one.mergers + other.mergers
    alone, pooled = glitches(one, "L1"), glitches(both, "L1")
    assert sum(e.weight for e in pooled) == pytest.approx(sum(e.weight for e in alone))
    groups = [
        len({(e.population, e.group) for e in events}) for events in (alone, pooled)
    ]
    assert groups[1] == 2 * groups[0]


@pytest.mark.parametrize("name", ["search", "search-light", "search-production"])
def test_shipped_studies_have_every_class_once_and_keep_glitches_apart(plan, name):
    planned = plan(f"study-{name}")
    study = read_study(StudyFile(f"study-{name}"))
    assert len(study.populations["every-class"]) == 7
    counts = Counter(event.population for event in glitches(planned, "L1"))
    assert counts == {
        g.name: g.counts["L1"] * (1 + bool(g.faint)) for g in study.glitches
    }
    for job in planned.jobs:
        if job.kind.startswith("glitches"):
            times = np.array(job.stretch.times) - job.stretch.start
            half = np.array(
                [getattr(e.source, "duration", 0) / 2 for e in job.stretch.events]
            )
            assert np.all((times + half)[:-1] + 0.5 <= (times - half)[1:])
            assert (times + half)[-1] < job.stretch.duration - job.search.margins[1]


def test_glitches_meet_mergers_at_their_rates_and_only_their_own(plan):
    planned = plan("study-search", "coincidence:overlaps:1500")
    met = [trial.glitch for trial in planned.trials if trial.ifo == "L1"]
    assert len(met) == 1500
    tomtes = sum(g.weight for g in met if g.population == "glitches-tomte")
    # 6.3 an hour above SNR 7.5, 2.25 times as many above 5, in a window of 3 s.
    assert tomtes == pytest.approx(6.3 * 2.25 * 3 / 3600, rel=0.1)
    on_top = 0
    for job in (job for job in planned.jobs if job.name.startswith("L1-overlaps")):
        mergers, beside = np.reshape(job.stretch.times, (2, -1))
        events = job.stretch.events[len(mergers) :]
        half = np.array([getattr(e.source, "duration", 0) / 2 for e in events])
        assert np.all((beside + half)[:-1] + 1.5 < mergers[1:])
        assert np.all(mergers[:-1] + 0.9 < (beside - half)[1:])
        on_top += np.sum(abs(beside - mergers) < 0.1)
    assert on_top > 30


def test_a_merger_beside_a_glitch_is_in_the_same_noise_as_alone(plan, tmp_path):
    jobs = {job.name[:-17]: job for job in plan(SMALL, "signals:count:40").jobs[::-1]}
    alone, beside = jobs["H1-mergers"], jobs["H1-overlaps"]
    strains = [job.strain(tmp_path) for job in (alone, beside)]
    # Before the first event, and from 20 Hz up.
    quiet = [abs(np.fft.rfft(s[512:2560] * np.hanning(2048)))[80:] for s in strains]
    np.testing.assert_allclose(np.median(quiet[0] / quiet[1]), 1, atol=0.01)
    assert np.median(abs(quiet[0] / quiet[1] - 1)) < 0.02
    assert set(beside.stretch.times[: len(beside.mergers)]) < set(alone.stretch.times)
