"""What each release wrote still opens, and what it returned is still returned.

Never write these files again: they stand for what users have stored.
"""

import gzip
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pycbc
import pytest

import pycbc_sgchisq
from pycbc_sgchisq.tools.study.coincident.report.page import write_search_report
from pycbc_sgchisq.tools.study.coincident.result import read_search_result
from support import release
from support.programs import inspiral, read_attributes, read_triggers, run
from support.start_up import PICKLABLE_OPTIONS, with_start_up

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/values.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name, autouse=True)
def values(request, tmp_path, monkeypatch):
    """Work in a copy of a release's files, and return its stored values."""
    shutil.copytree(request.param, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return json.loads(Path("values.json").read_text())


def assert_holds(found, stored):
    assert found.keys() >= stored.keys()
    np.testing.assert_allclose(found["end_time"], stored["end_time"], rtol=0, atol=1e-6)
    for name in stored:
        np.testing.assert_allclose(found[name], stored[name], 2e-3, 2e-3, err_msg=name)


@pytest.mark.parametrize("name", release.FLAGS)
def test_flags_caches_and_family_files_give_the_stored_columns(name):
    stored = read_triggers(f"H1-{name}.hdf")
    attributes = read_attributes(f"H1-{name}.hdf")
    assert np.count_nonzero(stored["osg_chisq_dof"]) >= 4
    flags = release.FLAGS[name]
    if "osg_chisq_shared_bases" not in attributes:  # Release 0.1.0 shared none.
        flags = flags | {"osg-chisq-own-bases": True}
    assert_holds(inspiral("H1-now.hdf", release.job() | flags), stored)
    assert read_attributes("H1-now.hdf").keys() >= attributes.keys()


@pytest.mark.parametrize("name", release.CHECKPOINTS)
def test_a_job_goes_on_from_a_stored_checkpoint(name, tmp_path):
    if pycbc.__version__ != "2.11.0":
        pytest.skip("the checkpoints hold objects of PyCBC 2.11.0")
    checkpoint = Path(f"{name}.hdf.checkpoint")
    checkpoint.write_bytes(gzip.decompress(Path(f"{checkpoint}.gz").read_bytes()))
    job = release.job() | release.CHECKPOINTS[name] | {"checkpoint-interval": 9999}
    env = with_start_up(tmp_path, PICKLABLE_OPTIONS)
    stored = read_triggers("H1-cache.hdf")
    if name == "stock":
        stored = {key: stored[key] for key in stored if not key.startswith("osg")}
    assert_holds(inspiral(f"{name}.hdf", job, env=env), stored)


@pytest.mark.parametrize("name", release.CALLS)
def test_osg_chisq_returns_the_stored_values(name, values):
    found = release.called(release.CALLS[name])
    np.testing.assert_allclose(found, values["calls"][name], rtol=1e-3)


def test_stored_triggers_rank_as_they_did(values):
    pycbc_sgchisq.register()
    triggers = read_triggers("H1-default.hdf")
    assert len(values["rankings"]) >= 8
    for name, stored in values["rankings"].items():
        for label, ranks in stored.items():
            found = release.ranked(name, release.KEYWORDS[label], triggers)
            np.testing.assert_allclose(found, ranks, rtol=1e-6, err_msg=name)


def test_the_odds_keep_their_constants(values):
    if "odds" not in values:
        pytest.skip("this release had no such ranking")
    pycbc_sgchisq.register()
    for name, stored in values["odds"].items():
        found = release.ranked(name, {}, release.spread_triggers())
        np.testing.assert_allclose(found, stored, rtol=1e-6, err_msg=name)


def test_a_stored_study_file_gives_all_of_its_stored_result():
    run("pycbc_sgchisq_study", "--config-file", "study.ini", "--output-dir", "now")
    with h5py.File("study-result.hdf") as stored, h5py.File("now/result.hdf") as found:
        names = []
        stored.visit(names.append)
        assert [name for name in names if name not in found] == []
        ranks = [name for name in names if "/rank/" in name]
        assert len(ranks) >= 4
        for name in ranks:
            np.testing.assert_allclose(found[name][:], stored[name][:], rtol=2e-3)


def test_a_stored_two_detector_result_opens_whole():
    if not Path("search-result.hdf").exists():
        pytest.skip("this release had no such study")
    result = read_search_result(Path("search-result.hdf"))
    with h5py.File("search-result.hdf") as stored:
        assert len(result.curves) == len(stored["cases"]) >= 8
        for name, group in stored["cases"].items():
            ranking, population, threshold = name.split()
            curves = result.curves[ranking, population, float(threshold)]
            for key, dataset in group.items():
                np.testing.assert_array_equal(getattr(curves, key), dataset[()])
        for part in ("mergers", "noise_rates", "sizes"):
            for key, dataset in stored[part].items():
                np.testing.assert_array_equal(getattr(result, part)[key], dataset[()])
        np.testing.assert_array_equal(result.limit, stored["limit"])
    write_search_report(Path("report.html"), result)
    assert "Run #3 of &lt;O4&gt;" in Path("report.html").read_text()
