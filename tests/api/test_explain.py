import inspect
import re
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pycbc.psd
import pycbc.strain
import pytest
from pycbc import DYN_RANGE_FAC
from pycbc.events.ranking import get_sngls_ranking_from_trigs
from pycbc.filter import sigma
from pycbc.frame import read_store
from pycbc.noise import noise_from_psd
from pycbc.types import TimeSeries
from pycbc.waveform import FilterBank, get_fd_waveform, get_td_waveform
from scipy import signal

from pycbc_sgchisq import explain
from pycbc_sgchisq.plugin.columns import (
    BURST_EVIDENCE,
    EVIDENCE,
    WITHOUT_BURST,
    written_columns,
)
from pycbc_sgchisq.plugin.ranking_names import our_form
from pycbc_sgchisq.plugin.reasons import reason_for
from pycbc_sgchisq.tools._job.parser import JobParser
from support.glitch_data import START, coloured_psd, search_options, write_strain
from support.jobs import NITZ
from support.programs import as_arguments, inspiral, run, write_bank

GLITCH = START + 25.3
TEMPLATES = [(90, 70, 0.3, -0.2), (9, 7)]
HEAVY = dict(zip(["mass1", "mass2", "spin1z", "spin2z"], TEMPLATES[0], strict=True))
OURS = our_form("newsnr_sgveto")
STOCK_TESTS = {
    "chisq_bins": 8,
    "sgchisq_snr_threshold": 3,
    "sgchisq_locations": NITZ["sgchisq-locations"],
}


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """A job of one segment, with the PSD options that `explain` has."""
    folder = tmp_path_factory.mktemp("explain")
    options = write_strain(folder / "strain.hdf", 44, [(GLITCH, 35, 0.008, 13)])
    options |= search_options(write_bank(folder / "bank.hdf", TEMPLATES))
    options |= {name.replace("_", "-"): x for name, x in STOCK_TESTS.items()}
    options |= {"psd-segment-length": 4, "psd-segment-stride": 2}
    options |= {"psd-inverse-length": 4, "segment-length": 40, "osg-chisq": True}
    options |= {"segment-start-pad": 12, "snr-threshold": 3.7}
    opt = JobParser("").parse_args(as_arguments(options))
    return SimpleNamespace(
        options=options,
        triggers=inspiral(folder / "job.hdf", options),
        strain=pycbc.strain.from_cli(opt, DYN_RANGE_FAC),
        recorded=read_store(folder / "strain.hdf", "H1:STRAIN", START, START + 44),
    )


@pytest.fixture(scope="module")
def found(job):
    return explain(job.strain, TEMPLATES[0], GLITCH, **STOCK_TESTS)


def assert_agrees(found, triggers, row):
    trigger = {name: column[row] for name, column in triggers.items()}
    assert found.time == pytest.approx(trigger["end_time"], abs=1e-5)
    names = {"snr", "chisq", "chisq_dof", "sg_chisq", *written_columns(joint=False)}
    expected = {name: trigger[name] for name in names}
    assert found.columns == pytest.approx(expected, rel=1e-3, abs=0.01)
    for name, rank in ("newsnr_sgveto", found.stock_rank), (OURS, found.rank):
        ranks = get_sngls_ranking_from_trigs(triggers, name)
        assert rank == pytest.approx(ranks[row], rel=1e-3)
    assert found.reason == reason_for(trigger, OURS).text
    assert not found.warnings


def test_agrees_with_the_job(job, found):
    triggers = job.triggers
    assert_agrees(found, triggers, triggers["snr"].argmax())
    assert found.rank < found.stock_rank - 0.5
    row = np.flatnonzero(triggers["template_duration"] > 3)[0]
    near = triggers["end_time"][row] + 0.03
    assert_agrees(explain(job.strain, TEMPLATES[1], near, **STOCK_TESTS), triggers, row)


def test_agrees_with_a_job_that_has_a_cache_and_a_psd(job, tmp_path):
    cache, model = tmp_path / "cache.hdf", "aLIGOZeroDetHighPower"
    names = "bank-file", "approximant", "low-frequency-cutoff"
    build = {name: job.options[name] for name in names} | {"psd-model": model}
    build |= {"osg-chisq-preset": "blip", "osg-chisq-region": "mtotal > 30"}
    build |= {"output-file": cache, "loss-samples": 0}
    run("pycbc_sgchisq_cache", *as_arguments(build))
    f = np.arange(40 * 512 + 1) / 40
    np.savetxt(tmp_path / "psd.txt", np.c_[f, coloured_psd(f)])
    options = {k: v for k, v in job.options.items() if not k.startswith("psd")}
    options |= {"psd-file": tmp_path / "psd.txt", "osg-chisq-cache": cache}
    triggers = inspiral(tmp_path / "job.hdf", options)

    strain = job.strain.astype(float) / DYN_RANGE_FAC
    psd = pycbc.types.FrequencySeries(coloured_psd(f), 1 / 40)
    found = explain(strain, HEAVY, GLITCH, psd, cache, **STOCK_TESTS)
    assert_agrees(found, triggers, triggers["snr"].argmax())
    with pytest.warns(RuntimeWarning, match="leaves this trigger untested"):
        light = explain(strain, TEMPLATES[1], GLITCH, psd, cache)
    assert light.rank == light.stock_rank
    assert "outside the region mtotal > 30" in light.reason


def test_every_kind_of_template_gives_the_same(job, found):
    model = HEAVY | {"approximant": "IMRPhenomD", "f_lower": 20}
    bank = FilterBank(
        *(str(job.options["bank-file"]), 8193, 1 / 8, np.complex64),
        approximant="IMRPhenomD",
        low_frequency_cutoff=20,
    )
    in_time, _ = get_td_waveform(**model | {"f_lower": 14}, delta_t=1 / 4096)
    kinds = {
        "a dict": model,
        "a bank's row": bank.table[0],
        "a bank's template": bank[0],
        "on the strain's step": get_fd_waveform(**model, delta_f=1 / 40)[0],
        "in time": in_time,
    }
    names = "snr", "chisq", *written_columns(joint=False)
    for kind, template in kinds.items():
        other = explain(job.strain, template, GLITCH, chisq_bins=8)
        assert other.time == pytest.approx(found.time, abs=1e-4), kind
        for name in names:
            expected = pytest.approx(found.columns[name], rel=0.02)
            assert other.columns[name] == expected, (kind, name)
    # With no clock, its peak stands for the merger.
    other = explain(job.strain, TimeSeries(in_time, 1 / 4096, epoch=START), GLITCH)
    assert other.time == pytest.approx(found.time, abs=0.02)
    assert other.columns["snr"] == pytest.approx(found.columns["snr"], rel=0.01)


def test_raw_strain_with_gaps(job, found):
    """Ground motion 10⁵ times the noise, in single precision."""
    raw = job.recorded[300:].copy()
    raw += 1e-16 * np.sin(2 * np.pi * 2.37 * np.arange(len(raw)) / 1024)
    raw = raw.astype(np.float32)
    raw.data[:500] = raw.data[-700:-600] = np.nan
    kept = raw.numpy().copy()
    psd = job.strain.astype(float).psd(4) / DYN_RANGE_FAC**2
    for given in None, psd:
        other = explain(raw, HEAVY, GLITCH, given, **STOCK_TESTS)
        assert other.time == pytest.approx(found.time, abs=2e-3)
        assert other.columns["snr"] == pytest.approx(found.columns["snr"], rel=0.05)
        assert other.rank == pytest.approx(found.rank, rel=0.1)
    np.testing.assert_array_equal(raw.numpy(), kept)
    cleaned = explain(raw - other.glitch, HEAVY, GLITCH, psd)
    assert cleaned.columns[EVIDENCE] < 0 < 50 < other.columns[EVIDENCE]


def test_the_glitch_is_the_one_in_the_strain(tmp_path):
    t = np.arange(16 * 1024) / 1024 - 9
    burst = np.exp(-((2 * np.pi * 60 * t / 12) ** 2)) * np.cos(2 * np.pi * 60 * t + 1)
    strain = TimeSeries(2e-21 * burst, 1 / 1024, epoch=START + 0.3)
    psd = pycbc.psd.aLIGOZeroDetHighPower(513, 1, 15)
    family = tmp_path / "family.ini"
    family.write_text("[sine-gaussian]\nf0-range = 59.9 60.1\nq-range = 11.9 12.1")
    found = explain(strain, (30, 25), START + 9.35, psd, family_file=family)
    left, psd = strain - found.glitch, pycbc.psd.interpolate(psd, 1 / 16)
    assert sigma(left, psd, 20) < 0.05 * sigma(strain, psd, 20)
    assert abs(left).max() < 0.05 * abs(strain).max()


def test_a_burst_that_competes_is_named_drawn_and_subtracted():
    """A tone that falls from 170 to 70 Hz, which no blip fits."""
    psd = pycbc.psd.aLIGOZeroDetHighPower(16 * 512 + 1, 1 / 16, 15)
    t = np.arange(16 * 1024) / 1024 - 9
    tone = np.exp(-((t / 0.1) ** 4)) * np.cos(2 * np.pi * (120 * t - 250 * t**2))
    strain = TimeSeries(3e-22 * tone, 1 / 1024, epoch=START + 0.3)
    found = explain(strain, (30, 25), START + 9.35, psd)
    low, high = map(
        float, re.match(r"a burst between (.*) and (.*) Hz", found.rival).groups()
    )
    assert 20 <= low < 70 and 170 < high < 400
    assert found.rival in " ".join(found.figure.get_suptitle().split())
    (box,) = found.figure.axes[2].patches
    assert box.get_bbox().contains(START + 9.3 - found.time, 120)

    left = strain - found.glitch
    assert sigma(left, psd, 20) < 0.15 * sigma(strain, psd, 20)
    assert found.columns[BURST_EVIDENCE] > found.columns[EVIDENCE] > 10
    # It is the very burst that a job subtracts.
    noisy = strain + noise_from_psd(len(t), 1 / 1024, psd, seed=2).numpy()
    found = explain(noisy, (30, 25), START + 9.35, psd)
    cleaned = explain(noisy - found.glitch, (30, 25), found.time, psd, window=0)
    expected = found.columns[WITHOUT_BURST]
    assert cleaned.columns["snr"] == pytest.approx(expected, abs=0.02)


def test_a_blip_is_named_by_its_shape_and_noise_has_no_rival(job, found):
    assert re.fullmatch(
        r"a blip of SNR 1\d\.\d, .* whose shape is .* Hz.*", found.rival
    )
    quiet = explain(job.strain, HEAVY, GLITCH - 5)
    assert quiet.rival == "none" and "fits best" not in str(quiet)


def test_the_figure_and_the_summary_give_the_reason(found):
    assert found.reason in " ".join(str(found).split())
    assert f"our rank {found.rank:.1f}" in str(found)
    assert found.reason in " ".join(found.figure.get_suptitle().split())
    assert "evidence" not in found.figure.get_suptitle().replace(found.reason, "")


def test_another_ranking_with_its_keywords(job):
    name = "newsnr_sgveto_psdvar_osg"
    given = {"ranking": name, "psd_var_val": 1.2} | STOCK_TESTS
    found = explain(
        job.strain, HEAVY, GLITCH, statistic_keywords={"osg_scale": 9}, **given
    )
    triggers = job.triggers | {"psd_var_val": np.full(len(job.triggers["snr"]), 1.2)}
    expected = get_sngls_ranking_from_trigs(triggers, name, osg_scale=9)
    assert found.rank == pytest.approx(expected[triggers["snr"].argmax()], rel=1e-3)


def test_it_stays_a_function():
    import pycbc_sgchisq.api.notebook

    assert inspect.isfunction(pycbc_sgchisq.explain)


def band_passed(strain, band=(35, 150)):
    sections = signal.butter(8, band, "band", fs=1024, output="sos")
    samples = signal.sosfiltfilt(sections, strain.numpy().astype(float))
    return TimeSeries(samples, strain.delta_t, strain.start_time).crop(2, 2)


def test_a_stop_band_is_left_out_or_named(job, found):
    wide = band_passed(job.strain, (10, 450))
    other = explain(wide, HEAVY, GLITCH, chisq_bins=8)
    for name in "snr", "chisq", EVIDENCE:
        assert other.columns[name] == pytest.approx(found.columns[name], rel=0.1)
    narrow = band_passed(job.strain, (20, 200))
    with pytest.warns(RuntimeWarning, match="band-passed"):
        explain(narrow, HEAVY, GLITCH, narrow.psd(4))


def series_template():
    return get_fd_waveform(approximant="IMRPhenomD", f_lower=20, delta_f=1, **HEAVY)[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: {"time": START}, "outside the strain"),
        (lambda s: {"time": START + 3}, "finite for 2 s on either side"),
        (lambda s: {"strain": s * np.nan}, "must be finite"),
        (lambda s: {"strain": s * 0}, "is 0 throughout"),
        (lambda s: {"strain": s.numpy()}, "expected a PyCBC or gwpy TimeSeries"),
        (lambda s: {"strain": s.crop(18, 12)}, "give at least 18 s, or a psd"),
        (lambda s: {"strain": s.whiten(4, 4)}, "seems to be whitened"),
        (lambda s: {"strain": s.gate(START + 12, 11, copy=True)}, "holds no noise"),
        (lambda s: {"strain": band_passed(s)}, "band-passed"),
        (lambda s: {"psd": s.psd(4).numpy()}, "psd: expected a FrequencySeries"),
        (lambda s: {"template": (30,)}, "template: expected"),
        (lambda s: {"template": (30, -1)}, "mass2: expected"),
        (lambda s: {"template": HEAVY | {"spin_1z": 0.5}}, "parameter spin_1z"),
        (lambda s: {"template": HEAVY | {"approximant": "Nonesuch"}}, "Nonesuch"),
        (lambda s: {"template": series_template(), "preset": "paper"}, "masses"),
        (lambda s: {"template": series_template(), "cache": "c.hdf"}, "masses"),
        (lambda s: {"cache": "absent.hdf"}, "absent.hdf"),
        (lambda s: {"low_frequency_cutoff": 600}, "expected 1 to 511"),
        (lambda s: {"ranking": "snr"}, "ranking snr: expected one of"),
        (lambda s: {"ranking": "newsnr_sgveto_psdvar"}, "needs psd_var_val"),
        (lambda s: {"psd_var_val": 1.1}, "takes no psd_var_val"),
        (lambda s: {"sgchisq_snr_threshold": 6}, "together"),
        (lambda s: {"statistic_keywords": {"osg_rate": 1}}, "osg_rate"),
        (lambda s: {"statistic_keywords": {"osg_scale": 1}}, "has no effect"),
    ],
)
def test_bad_input_is_named(job, change, message):
    good = {"strain": job.strain, "template": HEAVY, "time": GLITCH}
    with pytest.raises(ValueError, match=message):
        explain(**good | change(job.strain))


def test_any_badly_typed_argument_raises_value_error(job):
    good = {"strain": job.strain.crop(14, 8), "template": HEAVY, "time": GLITCH}
    passed = []
    for name, parameter in inspect.signature(explain).parameters.items():
        for wrong in None, "text", object(), {"a": "b"}, 1j, True, [[1], [2, 3]]:
            if wrong is not parameter.default:
                with suppress(ValueError):
                    explain(**good | {name: wrong})
                    passed.append((name, wrong))
    assert passed == []
