"""pycbc_coinc_mergetrigs on jobs that differ, and stock tools on the merged file."""

import shutil

import h5py
import numpy as np
import pytest
from pycbc.io.hdf import ReadByTemplate, SingleDetTriggers

from pycbc_sgchisq import register
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.hooks.records import describe_conflict, read_records
from pycbc_sgchisq.plugin.columns import (
    COLUMNS,
    EVIDENCE,
    FORMAT_VERSION,
    written_columns,
)
from pycbc_sgchisq.plugin.ranking_names import our_form
from pycbc_sgchisq.plugin.rankings import FORMS, RANKINGS
from pycbc_sgchisq.plugin.statistic_keywords import our_keywords
from support.jobs import FAKE_START, gaussian_job
from support.programs import (
    CHECKOUT,
    inspiral,
    read_attributes,
    read_triggers,
    run,
    write_bank,
)

OURS = list(written_columns(joint=False))
LATEST = [name for name in OURS if COLUMNS[name].since == FORMAT_VERSION]
RANKING = our_form("newsnr")
RELEASES = CHECKOUT / "tests" / "releases"
FIT = "pycbc_fit_sngls_by_template --trigger-file merged.hdf --bank-file bank.hdf"
FIT += " --ifo H1 --fit-function exponential --stat-threshold 3.5 --output fit.hdf"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("merge")
    bank = write_bank(folder / "raw.hdf", [(36, 32), (50, 40)], f_lower=[20.0, 20.0])
    run(
        "pycbc_coinc_bank2hdf",
        "--bank-file",
        bank,
        "--output-file",
        folder / "bank.hdf",
    )
    job = {"bank-file": bank, "snr-threshold": 3.3, "osg-chisq": True}
    inspiral(folder / "a.hdf", gaussian_job(64) | job)
    shutil.copy(folder / "a.hdf", folder / "b.hdf")
    assert not merge(folder, "a.hdf").stderr
    return folder


@pytest.fixture
def folder(made, tmp_path):
    return shutil.copytree(made, tmp_path / "copy")


def merge(folder, *names):
    words = "--bank-file bank.hdf --output-file merged.hdf --trigger-files".split()  # noqa: SIM905
    return run("pycbc_coinc_mergetrigs", *words, *names, cwd=folder, check=False)


def alter(path, without=(), **attributes):
    with h5py.File(path, "r+") as file:
        for name in without:
            del file["H1"][name]
        file["H1"].attrs.update({f"osg_chisq_{k}": v for k, v in attributes.items()})


def refusal(result):
    (line,) = result.stderr.splitlines()
    assert result.returncode == 2
    return line


def test_the_merged_file_keeps_the_record(made):
    assert read_attributes(made / "merged.hdf") == read_attributes(made / "a.hdf")


@pytest.mark.parametrize(
    ("names", "without", "attributes", "cause"),
    [
        ("a.hdf b.hdf", OURS, {}, "osg_chisq is missing from b.hdf, though"),
        ("b.hdf a.hdf", LATEST, {}, f"{LATEST[0]} is missing from b.hdf, though"),
        ("a.hdf b.hdf", (), {"snr_threshold": 6.0}, "is 6.0 in b.hdf"),
        ("a.hdf b.hdf", (), {"format_version": FORMAT_VERSION + 1}, "b.hdf holds"),
    ],
)
def test_jobs_that_disagree_are_named(folder, names, without, attributes, cause):
    alter(folder / "b.hdf", without, **attributes)
    before = (folder / "merged.hdf").read_bytes()
    assert cause in refusal(merge(folder, *names.split()))
    assert (folder / "merged.hdf").read_bytes() == before


def test_a_column_of_the_wrong_length_is_named(folder):
    alter(folder / "b.hdf", [EVIDENCE])
    with h5py.File(folder / "b.hdf", "r+") as file:
        file["H1"][EVIDENCE] = np.zeros(len(file["H1/snr"]) + 1)
    assert "differ in length in b.hdf" in refusal(merge(folder, "a.hdf", "b.hdf"))


def test_other_presets_are_named(folder):
    paper, blip = (RELEASES / f"0.2.0/H1-{name}.hdf" for name in ("paper", "blip"))
    line = refusal(merge(folder, paper, blip))
    assert f"{paper} (preset paper)" in line and f"{blip} (preset blip)" in line


@pytest.mark.parametrize(
    ("other", "agrees"),
    [
        ("0.2.0/H1-overrides", False),
        ("0.2.0/H1-family", False),
        ("0.1.0/H1-blip", False),
        ("0.1.0/H1-default", True),
    ],
)
def test_settings_are_compared_across_releases(other, agrees):
    paths = [str(RELEASES / f"{name}.hdf") for name in ("0.2.0/H1-default", other)]
    assert (describe_conflict(read_records(paths)) is None) == agrees


def test_caches_releases_and_empty_jobs_may_differ(folder):
    shutil.copy(folder / "a.hdf", folder / "empty.hdf")
    alter(folder / "empty.hdf", read_triggers(folder / "a.hdf"), snr_threshold=9.0)
    alter(folder / "b.hdf", version="9.1", cache_checksum="abc", region="mtotal > 50")
    result = merge(folder, "empty.hdf", "a.hdf", "b.hdf")
    assert not result.returncode
    assert "different regions" in result.stderr and "50 in b.hdf" in result.stderr
    record = read_attributes(folder / "a.hdf")
    assert read_attributes(folder / "merged.hdf") == record | {
        "osg_chisq_version": f"{record['osg_chisq_version']}; 9.1",
        "osg_chisq_cache_checksum": "none; abc",
        "osg_chisq_region": "mtotal >= 10; mtotal > 50",
    }


def test_a_merge_with_none_of_our_columns_stays_stock(folder):
    alter(folder / "a.hdf", OURS)
    with h5py.File(folder / "a.hdf", "r+") as file:
        file["H1"].attrs.clear()
    result = merge(folder, "a.hdf")
    assert (result.returncode, result.stderr) == (0, "")
    assert not read_attributes(folder / "merged.hdf")


def test_a_newer_file_is_refused_only_where_our_columns_are_read(folder):
    alter(folder / "merged.hdf", format_version=FORMAT_VERSION + 1)
    fit = [*FIT.split(), "--sngl-ranking"]
    cause = f"merged.hdf holds our columns in format {FORMAT_VERSION + 1}"
    assert cause in refusal(run(*fit, RANKING, cwd=folder, check=False))
    run(*fit, "newsnr", cwd=folder)

    register()
    path = str(folder / "merged.hdf")
    reader, by_template = SingleDetTriggers(path, "H1"), ReadByTemplate(path)
    by_template.set_template(0)
    assert len(reader.get_ranking("newsnr"))
    for read in (
        lambda: reader.osg_rchisq,
        lambda: getattr(reader, OURS[-1]),
        lambda: reader.get_ranking(RANKING),
        lambda: RANKINGS[RANKING].function(by_template),
        lambda: SingleDetTriggers(path, "H1", filter_rank=RANKING, filter_threshold=1),
    ):
        with pytest.raises(InputError, match=cause):
            read()


def test_a_stock_tool_refuses_a_keyword_that_it_would_ignore(folder):
    words = [*FIT.split(), "--sngl-ranking", RANKING, "--statistic-keywords"]
    line = refusal(run(*words, "osg_glitch_rate:1", cwd=folder, check=False))
    assert line.endswith("write sngl_ranking_osg_glitch_rate:1")


def test_a_keyword_reaches_trigger_cuts(folder):
    """PyCBC calls the ranking of a cut with no keywords."""
    triggers, name = read_triggers(folder / "merged.hdf"), "newsnr_osg"
    ranks = RANKINGS[name].function(triggers, osg_offset=-0.1)
    limit = float(np.median(ranks)) + 1e-4
    assert (RANKINGS[name].function(triggers) > limit).sum() > (ranks > limit).sum() > 0
    command = f"""pycbc_sngls_findtrigs --trigger-files merged.hdf
        --template-bank bank.hdf --output-file out.hdf
        --ranking-statistic single_ranking_only --sngl-ranking newsnr
        --trigger-cuts {name}:{limit}:lower
        --statistic-keywords sngl_ranking_osg_offset:-0.1"""
    run(*command.split(), cwd=folder)
    with h5py.File(folder / "out.hdf") as file:
        times = np.sort(file["H1/time"][:] - FAKE_START)
    expected = np.sort(triggers["end_time"][ranks > limit] - FAKE_START)
    np.testing.assert_allclose(times, expected)


@pytest.mark.parametrize(
    ("word", "ranking", "cause"),
    [
        ("osg_glitch_rate:1", "newsnr_odds", "write sngl_ranking_osg_glitch_rate:1"),
        ("sngl_ranking_glitch_rate:1", "newsnr_odds", "would be ignored"),
        ("sngl_ranking_glitch_rate:1", None, "would be ignored"),
        ("glitch_rate:1", "newsnr_odds", "would be ignored"),
        ("sngl-ranking-osg-glitch-rate:1", "newsnr_odds", "would be ignored"),
        ("SNGL_RANKING_OSG_GLITCH_RATE:1", "newsnr_odds", "would be ignored"),
        ("sngl_ranking_osg_glitch_rate=1", "newsnr_odds", "would be ignored"),
        ("sngl_ranking_osg_glitch_rate", "newsnr_odds", "rate:VALUE"),
        ("sngl_ranking_scale:1", "newsnr_osg", "write sngl_ranking_osg_scale:1"),
        ("sngl_ranking_rate:1", "newsnr_odds", "unknown ranking keyword"),
        ("sngl_ranking_osg_glitch_rate:often", "newsnr_odds", "a finite number"),
        ("sngl_ranking_osg_glitch_rate:1", None, "no effect on a stock ranking"),
        ("sngl_ranking_osg_glitch_rate:1", "newsnr_osg", "no effect on newsnr_osg"),
        ("sngl_ranking_osg_scale:1", "newsnr_odds", "no effect on newsnr_odds"),
    ],
)
def test_each_idle_keyword_is_refused(word, ranking, cause):
    with pytest.raises(InputError, match=cause):
        our_keywords([word], [ranking] if ranking else [])


def test_a_keyword_with_two_values_is_refused():
    words = [f"sngl_ranking_osg_glitch_rate:{x}" for x in (1, 1, 2)]
    assert our_keywords(words[:2], [RANKING]) == {"osg_glitch_rate": 1}
    with pytest.raises(InputError, match="two values"):
        our_keywords(words, [RANKING])


@pytest.mark.parametrize("form", FORMS)
def test_stock_keywords_pass(form):
    words = ["alpha_below_thresh:6", "sngl_ranking_min_expected_psdvar:0.5"]
    assert our_keywords(words, [our_form("newsnr_sgveto_psdvar", form)]) == {}
    assert our_keywords(["sngl_ranking_of_another_plugin:1", "scale:2"], []) == {}
