"""The stock pycbc_live under MPI, with and without our flags, on simulated data."""

from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from pycbc.events.coinc import LiveCoincTimeslideBackgroundEstimator
from pycbc.events.single import LiveSingle

from pycbc_sgchisq.plugin.column_maker import ALL_COLUMNS
from pycbc_sgchisq.plugin.columns import COLUMNS, EVIDENCE, WITHOUT_BURST
from pycbc_sgchisq.plugin.rankings import RANKINGS
from support.columns import assert_computed_for, assert_glitches_compete
from support.jobs import FAKE_START
from support.live import all_triggers, read_chunks, run_live
from support.live_comparisons import (
    beside_pycbc_inspiral,
    beside_the_reference,
    evidence_beside_the_reference,
)
from support.live_search import (
    GAP,
    GATED,
    KEYWORDS,
    MERGER,
    PRESETS,
    RANKING,
    chunk_at,
    run_search,
)
from support.live_vetoes import FAULTY_MASS
from support.programs import read_attributes


@pytest.fixture(scope="module")
def search(tmp_path_factory):
    return run_search(tmp_path_factory.mktemp("live"))


def groups(chunks):
    return [c[ifo] for c in chunks for ifo in PRESETS if "snr" in c.get(ifo, ())]


def rank(triggers, name=RANKING):
    return RANKINGS[name].function(triggers, **KEYWORDS)


def test_every_chunk_has_every_column_through_gaps_gates_and_silence(search):
    for group in groups(search.chunks):
        for name, dtype in ALL_COLUMNS.items():
            assert (group[name].dtype, group[name].shape) == (dtype, group["snr"].shape)
    assert any(not len(group["snr"]) for group in groups(search.chunks))
    assert len(chunk_at(search, GATED - 8)["H1"]["gates"])  # Live reads 4 s ahead.
    assert "snr" not in chunk_at(search, GAP)["L1"]
    assert chunk_at(search, GAP + 17)["L1"]["osg_chisq_dof"].any()


def test_each_detector_records_its_own_cache(search):
    with h5py.File(chunk_at(search, MERGER)["path"]) as file:
        for ifo, preset in PRESETS.items():
            assert file[ifo].attrs["osg_chisq_preset"] == preset
            assert file[ifo].attrs["recorded_in"] == str(search.folder / "calls")


def test_stock_columns_do_not_change_and_without_flags_nothing_does(search):
    run_live(search.options | {"output-path": search.folder / "stock"})
    stock = read_chunks(search.folder / "stock")
    for plain, ours in zip(groups(stock), groups(search.chunks), strict=True):
        assert ours.keys() - plain.keys() == {*ALL_COLUMNS, "call", "power_chisq"}
        for name in plain.keys() - {"gates", "approximant"}:
            np.testing.assert_allclose(ours[name], plain[name], rtol=1e-4, err_msg=name)
    with h5py.File(stock[-1]["path"]) as file:
        assert not file["H1"].attrs


@pytest.mark.parametrize("ifo", PRESETS)
def test_the_chisq_against_the_reference(search, ifo):
    pairs, calls = beside_the_reference(search, ifo)
    for name in ("osg_chisq", "osg_joint_chisq"):
        found, expected = pairs[name].T
        assert found == pytest.approx(expected, rel=2e-3, abs=0.02)
    assert np.allclose(*pairs["snr"].T, rtol=1e-3)  # Each is its own row's call.
    assert np.allclose(*pairs["osg_chisq_dof"].T, rtol=0, atol=2)
    assert len({call.delta_f for call in calls}) > 1
    assert len({call.psd[1000] for call in calls}) > 3
    assert min(call.to_end for call in calls) < 0.6


def test_the_evidence_against_the_reference(search):
    pairs, calls = evidence_beside_the_reference(search)
    found, expected = pairs[EVIDENCE].T
    assert found == pytest.approx(expected, rel=5e-3, abs=0.1)
    assert len(calls) > 3
    assert min(call.to_end for call in calls) < 0.6


def test_pycbc_inspiral_agrees_on_the_same_strain_and_psd(search, tmp_path):
    pairs = beside_pycbc_inspiral(search, tmp_path / "H1.hdf")
    assert pairs.keys() == ALL_COLUMNS.keys()
    for name, values in pairs.items():
        assert len(values) >= 3
        # Bursts lie on a grid of times that starts with the segment.
        slack = 0.5 * (name == WITHOUT_BURST)
        np.testing.assert_allclose(*values.T, rtol=0.02, atol=slack, err_msg=name)
    assert_glitches_compete({name: values[:, 0] for name, values in pairs.items()})
    with h5py.File(chunk_at(search, MERGER)["path"]) as file:
        recorded = dict(file["H1"].attrs)
    assert read_attributes(tmp_path / "H1.hdf").items() <= recorded.items()


def test_a_fault_or_the_region_leaves_one_row_not_computed(search):
    for columns in search.triggers.values():
        faulty = columns["mass1"] == FAULTY_MASS
        blank = faulty | (columns["mass1"] + columns["mass2"] < 10)
        assert faulty.any()
        assert_computed_for(columns, ~blank)
    faults = sum((t["mass1"] == FAULTY_MASS).sum() for t in search.triggers.values())
    warnings = [line for line in search.log.splitlines() if "a planted fault" in line]
    assert len(warnings) == faults
    assert "not computed for 1 of" in warnings[0]


def test_other_plugins_get_the_same_ride(search):
    for columns in search.triggers.values():
        assert columns["call"].all()
        np.testing.assert_allclose(columns["power_chisq"], columns["chisq"], rtol=1e-5)
    assert "Live has no option segment_start_pad" in search.log


def test_the_candidate_has_each_detectors_own_values(search):
    chunk = chunk_at(search, MERGER)
    candidate = chunk["foreground"]
    for ifo in PRESETS:
        (row,) = np.flatnonzero(chunk[ifo]["call"] == candidate[ifo]["call"])
        for name in ALL_COLUMNS:
            assert candidate[ifo][name] == chunk[ifo][name][row]
        assert candidate[ifo]["osg_chisq_dof"] > 0
    blank = {name: column.blank for name, column in COLUMNS.items()} | {"call": 0}
    assert {name: candidate["V1"][name] for name in blank} == blank
    assert candidate["V1"]["snr"] > 0


def test_the_search_ranks_by_our_statistic_and_its_keywords(search):
    changed = 0
    for chunk in (chunk for chunk in search.chunks if "foreground" in chunk):
        ranks = []
        for ifo in PRESETS:
            triggers, candidate = all_triggers([chunk], ifo), chunk["foreground"][ifo]
            same = triggers["call"] == candidate["call"]
            ranks += rank(triggers)[same].tolist()
            changed += any(
                (RANKINGS[RANKING].function(triggers) != rank(triggers))[same]
            )
        assert chunk["foreground"]["stat"] == pytest.approx(np.hypot(*ranks))
    assert changed
    singles = search.folder.glob("ours/candidate_*/single-L1-*.xml.gz")
    times = [float(path.name[10:-7]) - FAKE_START for path in singles]
    assert pytest.approx(MERGER, abs=0.1) in times


@pytest.mark.parametrize("name", RANKINGS)
def test_every_ranking_serves_coincidences_background_and_singles(search, name):
    keywords = {f"sngl_ranking_{key}": value for key, value in KEYWORDS.items()}
    coincs = LiveCoincTimeslideBackgroundEstimator(
        7, 8, "quadsum", name, [], list(PRESETS), 0.1, 0.03, **keywords
    )
    singles = LiveSingle(
        "H1",
        ranking_threshold=1,
        reduced_chisq_threshold=np.inf,
        fixed_ifar={"H1": 1},
        statistic="single_ranking_only",
        sngl_ranking=name,
        stat_files=[],
        stat_features=[],
        stat_keywords=[f"{key}:{value}" for key, value in keywords.items()],
    )
    quiet = SimpleNamespace(near_hwinj=lambda: False)
    found = 0
    for chunk in search.chunks:
        results = {
            ifo: {k: v for k, v in chunk[ifo].items() if k not in ("gates", "psd")}
            for ifo in PRESETS
            if "snr" in chunk[ifo]
        }
        result = coincs.add_singles(results)
        for ifo, columns in results.items():
            if len(columns["snr"]):
                expected = rank(all_triggers([chunk], ifo), name)
                np.testing.assert_allclose(columns["stat"], expected, rtol=1e-5)
        if "foreground/stat" in result:
            ranks = [result[f"foreground/{ifo}/stat"] for ifo in PRESETS]
            assert result["foreground/stat"][0] == pytest.approx(np.hypot(*ranks))
            found += 1
        if "H1" in results and (single := singles.check(results["H1"], quiet)):
            assert single["foreground/stat"] == pytest.approx(
                results["H1"]["stat"].max()
            )
            found += 100
    assert found % 100
    assert found > 100
    assert len(coincs.coincs.data)
