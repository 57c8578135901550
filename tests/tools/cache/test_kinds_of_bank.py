"""The builder takes every bank that a job takes, and no template loses much."""

import re

import h5py
import numpy as np
import pytest
from pycbc.waveform import compress

from pycbc_sgchisq.bases.cache import anchors, placement
from pycbc_sgchisq.bases.cache.format import read_header
from pycbc_sgchisq.core.subspace import self_check
from pycbc_sgchisq.io.banks import open_bank
from support.cache_losses import job_losses, serving
from support.jobs import ESTIMATED_PSD, SEARCH
from support.programs import as_arguments, data, read_triggers, run, write_bank

PRECESSING = {"spin1x": [0, 0.3, 0.6, 0.9], "inclination": [0, 0.5, 1, 1.5]}
NEAR = [(30, 25), (30.5, 25), (30, 24.3)]
LOUD_GLITCH = 1266281982.66


@pytest.fixture
def as_if_large(monkeypatch):
    """A small bank has all of its templates measured, which would hide a wrong rule."""
    monkeypatch.setattr(placement, "_FEW", 0)


@pytest.mark.parametrize(
    "model, rows, columns, flags",
    [
        ("IMRPhenomXPHM", [(40, 10)] * 4, PRECESSING, {}),
        (
            "IMRPhenomXHM",
            [(60, 12)] * 3,
            {
                "inclination": [1.4] * 3,
                "coa_phase": [0, 1, 2],
                "template_hash": [1, 2, 3],
            },
            {},
        ),
        (
            "EccentricFD",
            [(20, 15)] * 2,
            {"eccentricity": [0.001, 0.3], "template_hash": [1, 2]},
            {},
        ),
        ("IMRPhenomD", NEAR, {"f_final": [0, 110, 160]}, {}),
        (
            "IMRPhenomD",
            NEAR,
            {"f_lower": [10, 45, 70]},
            {"enable-bank-start-frequency": True},
        ),
        ("IMRPhenomT", NEAR, {}, {}),
        ("SPAtmplt", NEAR[:2], {}, {"max-template-length": 0.3, "order": 4}),
    ],
    ids=["precession", "modes", "orbit", "end", "start", "time-domain", "length"],
)
def test_no_template_loses_much(
    build, tmp_path, as_if_large, model, rows, columns, flags
):
    bank = write_bank(tmp_path / "bank.hdf", rows, **columns)
    options = {"bank-file": bank, "approximant": model} | flags
    options |= {"psd-model": "aLIGOZeroDetHighPower", "sample-rate": 1024}
    assert max(job_losses(build(options), options)) < 0.05


def test_a_measured_anchor_serves_only_what_was_measured(build, tmp_path):
    def options(name, spins, **more):
        path = write_bank(
            tmp_path / name, [(60, 40)] * len(spins), spin1x=spins, **more
        )
        return {"bank-file": path, "approximant": "IMRPhenomPv2"}

    spins = [0.5, 0.501, 0.502, 0.9]
    whole = options("whole.hdf", spins) | {"sample-rate": 1024}
    cache = build(whole)
    rows = serving(cache, whole)
    assert rows[0] == rows[1] == rows[2] >= 0
    # The order of the bank and the number of processes do not matter.
    other = build(whole | options("back.hdf", spins[::-1]) | {"nprocesses": 2})
    for part in "index", "measured":
        first, second = (getattr(read_header(path), part) for path in (cache, other))
        np.testing.assert_array_equal(first, second)

    split = options("split.hdf", [0.9, 0.7, 0, 0.501], lambda1=np.zeros(4))
    assert serving(cache, split).tolist() == [rows[3], -1, -1, rows[1]]
    # The spins are those at the start, so another start is another waveform.
    assert (serving(cache, whole | {"low-frequency-cutoff": 21}) == -1).all()
    own_start = options("own.hdf", spins, f_lower=np.full(4, 20))
    own_start["enable-bank-start-frequency"] = True
    assert (serving(cache, own_start) == rows).all()
    assert (serving(cache, own_start | {"low-frequency-cutoff": 40}) == -1).all()


def test_plain_templates_go_by_distance_and_the_sample_has_no_anchor(
    build, tmp_path, as_if_large, capsys
):
    bank = write_bank(tmp_path / "bank.hdf", NEAR, inclination=[0, 1, 2])
    options = {"bank-file": bank, "approximant": "IMRPhenomD"}
    cache = build(options | {"loss-samples": 100})
    assert re.search(r"1 anchors for 3 .*\n.* on 2 templates", capsys.readouterr().out)
    assert not len(read_header(cache).measured)
    for cutoff, anchor in (15, 0), (22, 0), (40, -1):
        job = options | {"low-frequency-cutoff": cutoff}
        assert (serving(cache, job) == anchor).all()


def test_what_the_cache_cannot_serve_is_said(build, tmp_path, monkeypatch, caplog):
    bank = write_bank(tmp_path / "bank.hdf", [(40, 10)] * 4, **PRECESSING)
    options = {"bank-file": bank, "approximant": "IMRPhenomXPHM", "sample-rate": 512}
    monkeypatch.setattr(anchors, "MAX_ANCHORS", 1)
    monkeypatch.setattr(self_check, "LEAST_SHARE", 2)
    cache = build(options | {"anchor-spacing": 0.01})
    assert "3 of the templates have no anchor, since the cache is full" in caplog.text
    assert "weak or blind on 4 of the templates" in caplog.text
    assert serving(cache, options).tolist() == [0, -1, -1, -1]


def compressed_bank(path, rows, **columns):
    """Write a bank whose first template is compressed, from its own f_lower."""
    plain = write_bank(path.with_name("plain.hdf"), rows, **columns)
    bank = open_bank(
        bank_file=plain, enable_bank_start_frequency=True, segment_length=16
    )
    first = bank[0]
    points = np.geomspace(columns["f_lower"][0], 1000, 2000)
    bins = np.unique(np.rint(points / first.delta_f).astype(int))
    spectrum = first.numpy()
    parts = (
        bins * first.delta_f,
        abs(spectrum[bins]),
        np.unwrap(np.angle(spectrum))[bins],
    )
    waveform = compress.CompressedWaveform(
        *(part.astype("f4") for part in parts),
        interpolation="inline_linear",
        tolerance=1e-3,
        mismatch=0,
        precision="single",
    )
    waveform.compression_factor = len(spectrum) / len(bins)
    with h5py.File(write_bank(path, rows, **columns), "r+") as file:
        waveform.write_to_hdf(file, bank.table["template_hash"][0])
    return path


@pytest.mark.filterwarnings("ignore:self.get_decompressed_waveform")
def test_a_jobs_own_options_make_a_cache_that_sees_a_real_glitch(build, tmp_path):
    """At 4096 Hz an untapered start leaks into the stop band of the PSD."""
    bank = compressed_bank(
        tmp_path / "bank.hdf",
        [(8, 6), (20, 15), (36, 29), (40, 10)],
        f_lower=[27.0, 20, 20, 20],
        spin1x=[0, 0, 0, 0.9],
        inclination=[0, 0, 0, 1.5],
        approximant=np.array(
            ["IMRPhenomD", *["SEOBNRv4_opt"] * 2, "IMRPhenomXPHM"], "S"
        ),
    )
    (frame,) = data("strain").glob("H-H1_GWOSC_O3b_*.gwf")
    job = (SEARCH | ESTIMATED_PSD) | {
        "frame-files": frame,
        "channel-name": "H1:GWOSC-4KHZ_R1_STRAIN",
        "gps-start-time": int(LOUD_GLITCH) - 40,
        "gps-end-time": int(LOUD_GLITCH) + 24,
        "pad-data": 4,
        "sample-rate": 4096,
        "segment-length": 64,
        "segment-start-pad": 24,
        "segment-end-pad": 8,
        "snr-threshold": 20,
        "bank-file": bank,
        "approximant": None,
        "use-compressed-waveforms": True,
        "enable-bank-start-frequency": True,
        "psd-output": tmp_path / "psd.txt",
        "osg-chisq-cache": tmp_path / "cache.hdf",
        "output": tmp_path / "H1-triggers.hdf",
    }
    own = {"psd-model": None, "output-file": job["osg-chisq-cache"]}
    with pytest.raises(SystemExit, match="give --enable-bank-start-frequency"):
        build(job | own | {"enable-bank-start-frequency": None, "anchor-spacing": 10})
    assert not read_header(build(job | own)).provenance["warnings"]
    assert not (job["psd-output"].exists() or job["output"].exists())

    log = run("pycbc_inspiral", *as_arguments(job)).stderr
    assert "WARNING" not in log
    found = read_triggers(job["output"])
    hashes = set(found["template_hash"])
    assert len(hashes) == 4
    for template in hashes:
        loudest = np.argmax(found["snr"] * (found["template_hash"] == template))
        assert abs(found["end_time"][loudest] - LOUD_GLITCH) < 1
        assert found["osg_chisq"][loudest] > 20_000
