"""The builder, the info command, and the stock pycbc_inspiral with a cache."""

import fcntl
import re
import resource
import shutil
import stat
from multiprocessing import get_context
from pathlib import Path

import h5py
import numpy as np
import pytest
from pycbc.results import load_metadata_from_file

from pycbc_sgchisq.bases.cache.format import read_anchors, read_header
from pycbc_sgchisq.errors import InputError
from support.doc_blocks import block, run_shell
from support.in_process import Bench
from support.jobs import ESTIMATED_PSD, gaussian_job, gw150914_job
from support.noise_curves import write_o3_like_asd
from support.programs import (
    BIN,
    as_arguments,
    data,
    inspiral,
    read_triggers,
    run,
    write_bank,
)

TRIGGERS = "releases/0.1.0/H1-cache.hdf"


def test_the_commands_of_the_manual(bank, cache, tmp_path):
    shutil.copy(bank, tmp_path)
    run_shell(f"({block('cache.md', 'Build and use')}) > printed", tmp_path)
    printed = (tmp_path / "printed").read_text()
    assert "2 anchors for 5 templates" in printed
    assert "Covers 5 of the bank's 5 templates" in printed
    assert "[sine-gaussian]" in printed
    assert float(re.search(r"on 3 templates: .* worst (\S+)", printed)[1]) < 0.05
    assert load_metadata_from_file(str(tmp_path / "dof.png")).get("dof.png", "title")
    # Two processes there, one here.
    checksums = [read_header(p).index["crc32"] for p in (cache, tmp_path / "cache.hdf")]
    np.testing.assert_array_equal(*checksums)


def test_a_split_bank_and_the_pool_get_the_same_values(cache, tmp_path):
    rows = [(9.1, 8.1), (30, 25), (60, 50), (15, 14), (3, 3)]
    job = gaussian_job() | {"osg-chisq-cache": cache}
    whole = job | {"bank-file": write_bank(tmp_path / "whole.hdf", rows)}
    whole |= {"multiprocessing-nprocesses": 2, "finalize-events-template-rate": 4}
    log = run("pycbc_inspiral", *as_arguments(whole), "--output", tmp_path / "a.hdf")
    assert log.stderr.count("does not cover") == 1
    assert "2 of 4 templates" in log.stderr
    everything = read_triggers(tmp_path / "a.hdf")
    tested = everything["osg_chisq_dof"] > 0
    assert len(set(everything["template_hash"][tested])) == 4
    with h5py.File(tmp_path / "a.hdf") as file:
        assert (
            file["H1"].attrs["osg_chisq_cache_checksum"] == read_header(cache).checksum
        )

    part = write_bank(tmp_path / "part.hdf", rows[2::-2])
    some = inspiral(tmp_path / "b.hdf", job | {"bank-file": part})
    shared = np.isin(everything["template_hash"], some["template_hash"])
    for name in ("osg_chisq", "osg_chisq_dof"):
        ours, theirs = np.sort(some[name]), np.sort(everything[name][shared])
        np.testing.assert_allclose(ours, theirs, rtol=1e-3)


def test_a_damaged_cache_stops_the_job_before_any_strain(bank, cache, tmp_path):
    (tmp_path / "cut.hdf").write_bytes(cache.read_bytes()[:-100])
    job = gaussian_job() | {"bank-file": bank, "osg-chisq-cache": tmp_path / "cut.hdf"}
    result = run("pycbc_inspiral", *as_arguments(job), "--verbose", check=False)
    (line,) = result.stderr.splitlines()
    assert result.returncode
    assert re.search("--osg-chisq-cache: .*cut.hdf is damaged", line)


def test_a_job_takes_the_settings_and_refuses_others(build, tmp_path):
    made = {"osg-chisq-max-dof": 6, "osg-chisq-q-range": [3, 20]}
    flags = {"osg-chisq-cache": build(made | {"osg-chisq-region": "mtotal > 40"})}
    bench = Bench((30, 25))
    assert bench.columns(bench.noise(0), [8000], flags)["osg_chisq_dof"] == 6
    light = Bench((9, 8))
    assert light.columns(light.noise(0), [8000], flags)["osg_chisq_dof"] == 0
    agreeing = {"osg-chisq-q-range": ["3.0", "2e1"], "osg-chisq-preset": "search"}
    assert bench.veto(flags | agreeing).do

    (tmp_path / "mine.ini").write_text("[log-normal]\n")
    for flag, value, recorded in [
        ("max-dof", "8", "6"),
        ("q-range", "3 30", "3 20"),
        ("svd-fraction", "0.5", "0.9"),
        ("preset", "paper", "search"),
        ("family-file", tmp_path / "mine.ini", "search"),
    ]:
        both = f"--osg-chisq-{flag} is {value}, but .* built with {recorded}$"
        with pytest.raises(InputError, match=both):
            bench.veto(flags | {f"osg-chisq-{flag}": value})


def test_another_approximant_is_built_on_the_spot_with_a_warning(cache, caplog):
    bench = Bench((30, 25), approximant="IMRPhenomXAS")
    noise = bench.noise(0)
    cached = bench.columns(noise, [8000], {"osg-chisq-cache": cache})
    assert re.search("does not cover 1 of 1 .*approximant.*IMRPhenomD", caplog.text)
    assert cached == bench.columns(noise, [8000])


def test_xml_bank_mixed_approximants_and_a_psd_from_strain(build):
    job = gw150914_job("H1")
    strain = ["frame-files", "channel-name", "gps-start-time", "gps-end-time"]
    strain += ["pad-data", "sample-rate", "strain-high-pass", *ESTIMATED_PSD]
    options = {name: job[name] for name in strain} | {
        "psd-model": None,
        "bank-file": data("banks/gw150914-sbank.xml.gz"),
        "approximant": ["IMRPhenomXAS:mtotal > 70", "IMRPhenomD:else"],
        "osg-chisq-region": "(mtotal > 60) & (mtotal < 80)",
        "anchor-spacing": 10,
    }
    index = read_header(build(options)).index
    heavy = index["mass1"] + index["mass2"] > 70
    assert set(index["approximant"][heavy]) == {b"IMRPhenomXAS"}
    assert set(index["approximant"][~heavy]) == {b"IMRPhenomD"}


def test_noise_curves_as_people_save_them(build, tmp_path):
    plain, saved = write_o3_like_asd(tmp_path / "asd.txt"), tmp_path / "asd.csv"
    curve = np.loadtxt(plain)
    np.savetxt(saved, curve, "%.17g", ",", "\r\n", "Hz,ASD", "", "", "utf-8-sig")
    options = {"psd-model": None, "osg-chisq-region": "mtotal > 55.5"}
    clean, typed = (
        read_header(build(options | {"asd-file": path})).index["crc32"]
        for path in (plain, saved)
    )
    assert clean == typed
    with pytest.raises(SystemExit, match=r"asd\.csv .* give it as asd-file"):
        build(options | {"psd-file": saved})


def test_a_psd_from_gwosc_hdf5(build):
    (strain,) = data("strain").glob("H*-1135136334-32.hdf5")
    options = ESTIMATED_PSD | {
        "psd-model": None,
        "frame-files": strain,
        "channel-name": "H1:GWOSC",
        "gps-start-time": 1135136336,
        "gps-end-time": 1135136364,
        "pad-data": 2,
        "sample-rate": 1024,
        "strain-high-pass": 15,
        "osg-chisq-region": "mtotal > 55.5",
    }
    bench = Bench((30.4, 25.3, 0, -0.1))
    flags = {"osg-chisq-cache": build(options)}
    glitch = bench.glitch(8192, 30, f0=90, q=4)
    assert bench.columns(glitch, [8192 + 10], flags)["osg_chisq"] > 300


def test_help_is_ours_and_needs_no_pycbc():
    result = run("python", "-X", "importtime", BIN / "pycbc_sgchisq_cache", "--help")
    assert "--anchor-spacing" in "".join(result.stdout.splitlines()[:20])
    assert not re.search(r"\| +pycbc$", result.stderr, re.MULTILINE)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"bank-file": "absent.hdf"}, "cannot read --bank-file"),
        ({"approximant": None}, "give --approximant"),
        ({"approximant": "Nonesuch"}, "cannot generate .*Nonesuch"),
        ({"psd-model": None, "asd-file": "absent.txt"}, "absent.txt"),
        ({"osg-chisq-region": "mtotal > 500"}, "none of the 5 templates"),
        ({"osg-chisq-q-range": [2, 1e6]}, "--osg-chisq-q-range"),
        ({"anchor-spacing": "nan"}, "--anchor-spacing"),
        ({"approximant": "Nonesuch", "nprocesses": 2}, "cannot generate .*Nonesuch"),
        ({"approximant": "IMRPhenomD:mtotal > 40"}, "no condition of --approximant"),
        ({"enable-bank-start-frequency": True}, "lacks .* f_lower"),
        ({"bank-file": Path(__file__).parents[2] / TRIGGERS}, "not the columns of"),
        ({"osg-chisq-preset": "blip", "osg-chisq-f0-range": [2, 4]}, "no glitch lies"),
        ({"waveform-decompression-method": "linear"}, "without --use-compressed"),
        ({"frame-files": "a.gwf"}, "--frame-files does nothing without --psd-est"),
        ({"psd-segment-length": 4}, "without --psd-estimation"),
        ({"invpsd-trunc-method": "hann"}, "without --psd-inverse-length"),
        (
            {"max-template-length": 1, "enable-bank-start-frequency": True},
            "--max-template-length does nothing",
        ),
        ({"nprocesses": 0}, "--nprocesses"),
        ({"low-frequency-cutoff": 900}, "--low-frequency-cutoff"),
    ],
)
def test_bad_input_is_named(build, options, message):
    with pytest.raises(SystemExit, match=message):
        build(options)


def test_options_that_only_a_job_uses_are_named(build, caplog):
    options = {"osg-chisq-joint": True, "osg-chisq-region": "mtotal > 55.5"}
    options |= {"use-compressed-waveforms": True}
    build(options | {"snr-threshold": 4, "psd-segment-length": 4})
    assert "has no compressed waveforms" in caplog.text
    assert "Only a job" not in caplog.text
    build(options | {"segment-length": 64})
    assert "Only a job uses --osg-chisq-joint;" in caplog.text


def test_the_bank_is_not_overwritten(build, bank):
    with pytest.raises(SystemExit, match="would replace an input"):
        build({"output-file": bank})


def test_a_full_disk_leaves_the_old_cache(bank, cache, tmp_path):
    old = shutil.copy(cache, tmp_path)
    result = run(
        "pycbc_sgchisq_cache",
        *["--bank-file", bank, "--approximant", "IMRPhenomD", "--loss-samples", 0],
        *["--psd-model", "aLIGOZeroDetHighPower", "--low-frequency-cutoff", 25],
        *["--output-file", old],
        check=False,
        limits={resource.RLIMIT_FSIZE: 9000},
    )
    assert result.returncode == 1
    assert "File too large" in result.stderr.splitlines()[-1]
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [cache.read_bytes()]


def test_twenty_readers_in_a_read_only_folder(cache, tmp_path):
    path = tmp_path / "shared" / "cache.hdf"
    path.parent.mkdir()
    shutil.copy(cache, path)
    for entry in (path, path.parent):
        entry.chmod(stat.S_IRUSR | stat.S_IXUSR)
    header, before = read_header(path), path.stat().st_mtime_ns
    context = get_context("fork")
    start, passed = context.Barrier(20), context.Value("i", 0)

    def read():
        start.wait()
        if len(read_anchors(read_header(path), [0, 1])) == len(header.index):
            with passed.get_lock():
                passed.value += 1

    readers = [context.Process(target=read) for _ in range(20)]
    # Root may write anywhere, so an exclusive lock stands in: it stops any other.
    with path.open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        for reader in readers:
            reader.start()
        for reader in readers:
            reader.join()
    assert passed.value == 20
    assert list(path.parent.iterdir()) == [path]
    assert path.stat().st_mtime_ns == before
