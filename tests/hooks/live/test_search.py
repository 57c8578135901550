"""The stock pycbc_live under MPI, with and without our flags, on simulated data."""

import pickle
from types import SimpleNamespace

import h5py
import numpy as np
import pycbc.psd
import pytest
from pycbc import DYN_RANGE_FAC
from pycbc.events.coinc import LiveCoincTimeslideBackgroundEstimator
from pycbc.events.single import LiveSingle
from pycbc.types import load_frequencyseries

from pycbc_sgchisq.core.evidence.prior import shapes_of
from pycbc_sgchisq.core.evidence.scan import evidence_window
from pycbc_sgchisq.core.subspace.noise import Noise
from pycbc_sgchisq.core.subspace.template import Template
from pycbc_sgchisq.io.banks import open_bank
from pycbc_sgchisq.plugin.bank_bases import BankBases
from pycbc_sgchisq.plugin.column_maker import ALL_COLUMNS
from pycbc_sgchisq.plugin.live_veto import reference_psd
from pycbc_sgchisq.plugin.rankings import EVIDENCE, NOT_COMPUTED, RANKINGS
from pycbc_sgchisq.tools.cache.command import main as build_cache
from support import evidence_reference, reference
from support.in_process import parse
from support.jobs import FAKE_START, SEARCH
from support.live import all_triggers, read_chunks, run_live
from support.live_search import GAP, GATED, MERGER, RATE, write_inputs
from support.live_vetoes import FAULTY_MASS
from support.programs import as_arguments, inspiral, read_attributes
from support.recording import install_vetoes

RANKING, KEYWORDS = "newsnr_sgveto_odds", {"osg_glitch_rate": 0.05}
PRESETS = {"H1": "search", "L1": "blip"}


@pytest.fixture(scope="module")
def search(tmp_path_factory):
    folder = tmp_path_factory.mktemp("live")
    options = write_inputs(folder)
    caches = {ifo: folder / f"{ifo}-cache.hdf" for ifo in PRESETS}
    for ifo, preset in PRESETS.items():
        builder = {k: options[k] for k in ("bank-file", "approximant")} | {
            "low-frequency-cutoff": 20,
            "psd-model": "aLIGOZeroDetHighPower",
            "loss-samples": 0,
            "osg-chisq-preset": preset,
            "output-file": caches[ifo],
        }
        build_cache(as_arguments(builder))
    (folder / "calls").mkdir()
    env = install_vetoes(
        folder,
        recorder="support.live_vetoes:Recorder",
        offline_only="support.live_vetoes:OfflineOnly",
    )
    ours = {
        "osg-chisq-cache": [f"{ifo}:{path}" for ifo, path in caches.items()],
        "osg-chisq-joint": True,
        "sngl-ranking": RANKING,
        "statistic-keywords": [f"sngl_ranking_{k}:{v}" for k, v in KEYWORDS.items()],
        "single-ranking-threshold": ["H1:9", "L1:9"],
        "single-reduced-chisq-threshold": ["H1:1000", "L1:1000"],
        "single-duration-threshold": ["H1:0", "L1:0"],
        "single-fixed-ifar": ["H1:1", "L1:1"],
        "sngl-ifar-est-dist": ["H1:fixed", "L1:fixed"],
        "record-in": folder / "calls",
        "output-path": folder / "ours",
    }
    log = run_live(options | ours, env).stderr
    chunks = read_chunks(folder / "ours")
    triggers = {ifo: all_triggers(chunks, ifo) for ifo in PRESETS}
    return SimpleNamespace(**locals())


def groups(chunks):
    return [c[ifo] for c in chunks for ifo in PRESETS if "snr" in c.get(ifo, ())]


def chunk_at(search, seconds):
    starts = [float(chunk["path"].name.split("-")[2]) for chunk in search.chunks]
    return search.chunks[np.searchsorted(starts, FAKE_START + seconds) - 1]


def rank(triggers, name=RANKING):
    return RANKINGS[name].function(triggers, **KEYWORDS)


def computed_rows(search, ifo):
    """Yield each tested trigger, and what the plugins were given for it."""
    columns = search.triggers[ifo]
    for row in np.flatnonzero(columns["osg_chisq_dof"]):
        trigger = SimpleNamespace(**{k: v[row] for k, v in columns.items()})
        call = pickle.loads((search.folder / "calls" / str(trigger.call)).read_bytes())
        call = SimpleNamespace(**call)
        call.space = reference.Space(call.psd, call.delta_f, 20)
        with np.errstate(invalid="ignore"):
            call.data = call.overwhitened * call.psd.astype(float)
        call.waveform = Template(call.template, call.delta_f)
        call.to_end = (call.space.samples - call.index) / RATE
        yield trigger, call


def bases_of(search, ifo):
    """Also return the hashes by mass: Live rounds those that it writes to floats."""
    _, opt = parse({"osg-chisq-cache": search.caches[ifo]})
    table = open_bank(opt, bank_file=search.options["bank-file"]).table
    return BankBases(opt, table), dict(
        zip(table.mass1, table.template_hash, strict=True)
    )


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
    (bases, hashes), calls = bases_of(search, ifo), []
    rate = bases.settings.glitches.rate
    for trigger, call in computed_rows(search, ifo):
        basis = bases.basis(hashes[trigger.mass1], call.waveform, None)
        # The last quarter of a second is tapered.
        basis = basis.cropped(basis.start, int((call.to_end - 0.25) * rate))
        rows = reference.basis_rows(call.space, basis, rate)
        spans = {
            "osg_chisq": reference.subspace(
                call.space, rows, call.template, trigger.osg_chisq_dof
            )
        }
        if trigger.mass1 == 30:
            spans["osg_joint_chisq"] = reference.joint_subspace(
                call.space, rows, call.template, call.edges, trigger.osg_joint_chisq_dof
            )
        for name, span in spans.items():
            (expected,) = reference.chisq(call.space, span, call.data, [call.index])
            assert vars(trigger)[name] == pytest.approx(expected, rel=2e-3, abs=0.02)
        snr = reference.snr(call.space, call.template, call.data, [call.index])
        assert trigger.snr == pytest.approx(snr[0], rel=1e-3)  # It is this row's call.
        assert trigger.osg_chisq_dof >= basis.dof - 2
        calls.append(call)
    assert len({call.delta_f for call in calls}) > 1
    assert len({call.psd[1000] for call in calls}) > 3
    assert min(call.to_end for call in calls) < 0.6


def test_the_evidence_against_the_reference(search):
    settings, checked = bases_of(search, "H1")[0].settings, []
    shapes = shapes_of(settings, 512.0, 20.0)
    for trigger, call in computed_rows(search, "H1"):
        if trigger.mass1 == 45:
            smooth = reference_psd(len(call.psd), call.delta_f)
            window = evidence_window(
                call.waveform, Noise(smooth, call.delta_f, 20, 512)
            )
            first, stop = (round(call.index + t * RATE) for t in window)
            families = settings.prior_glitches.families
            spectra = np.vstack([f.spectra(call.space.f) for f in families])
            prior = spectra[shapes.rows], shapes.weights
            expected = evidence_reference.log_evidence(
                call.space, *prior, call.data, np.arange(first, stop) / RATE, 1 / RATE
            )
            found = trigger.osg_glitch_evidence
            assert found == pytest.approx(expected, rel=5e-3, abs=0.1)
            checked.append(call.to_end)
    assert len(checked) > 3
    assert min(checked) < 0.6


def test_pycbc_inspiral_agrees_on_the_same_strain_and_psd(search, tmp_path):
    chunk = chunk_at(search, MERGER)
    psd = load_frequencyseries(str(chunk["path"]), group="H1/psd").astype(float)
    psd = pycbc.psd.interpolate(psd, 1 / 32) / DYN_RANGE_FAC**2
    np.savetxt(tmp_path / "psd.txt", np.c_[psd.sample_frequencies, psd][1:])
    job = SEARCH | {
        "bank-file": search.options["bank-file"],
        "frame-files": next(search.folder.glob("H-H1*.gwf")),
        "channel-name": "H1:STRAIN",
        "sample-rate": RATE,
        "strain-high-pass": 13,
        "gps-start-time": FAKE_START + 32,
        "gps-end-time": FAKE_START + 64,
        "pad-data": 2,
        "segment-length": 32,
        "segment-start-pad": 12,
        "segment-end-pad": 3,
        "psd-file": tmp_path / "psd.txt",
        "psd-inverse-length": 3.5,
        "osg-chisq-cache": search.caches["H1"],
        "osg-chisq-joint": True,
    }
    offline, live = inspiral(tmp_path / "H1.hdf", job), chunk["H1"]
    assert {name for name in offline if "osg" in name} == set(ALL_COLUMNS)
    with h5py.File(chunk["path"]) as file:
        recorded = dict(file["H1"].attrs)
    assert read_attributes(tmp_path / "H1.hdf").items() <= recorded.items()
    rows, (_, hashes) = np.flatnonzero(live["osg_chisq_dof"]), bases_of(search, "H1")
    for row in rows:
        same = offline["template_hash"] == hashes[live["mass1"][row]]
        # Live's own filters put its times a sample earlier.
        near = abs(offline["end_time"] - live["end_time"][row]) < 1.5 / RATE
        (match,) = np.flatnonzero(same & near)
        for name in ALL_COLUMNS:
            assert live[name][row] == pytest.approx(offline[name][match], 0.02), name
    assert len(rows) >= 3


def test_a_fault_or_the_region_leaves_one_row_not_computed(search):
    for columns in search.triggers.values():
        faulty = columns["mass1"] == FAULTY_MASS
        blank = faulty | (columns["mass1"] + columns["mass2"] < 10)
        assert faulty.any()
        assert np.array_equal(columns["osg_chisq_dof"] == 0, blank)
        assert np.array_equal(columns[EVIDENCE] == NOT_COMPUTED, blank)
        assert not columns["osg_joint_chisq"][blank].any()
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
    blank = dict.fromkeys([*ALL_COLUMNS, "call"], 0) | {EVIDENCE: NOT_COMPUTED}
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
