"""The veto on odd inputs, called as pycbc_inspiral calls it."""

import gc
import tracemalloc

import numpy as np
import pytest

from pycbc_sgchisq.bases import bank as bank_bases
from support import reference
from support.columns import assert_computed_for, assert_same_values
from support.in_process import Bench

INDICES = np.arange(8900, 10100, 37)
PRESETS = ["search", "paper"]


@pytest.fixture
def bench():
    return Bench(o3=True)


def noisy_glitch(bench, index=9000):
    return bench.noise(1) + bench.glitch(index, snr=30)


def assert_same(columns, expected, rtol=1e-4):
    assert np.all(expected["osg_chisq_dof"] > 0)
    for name, values in expected.items():
        assert_same_values(name, columns[name], values, rtol)


def assert_exact(bench, data, indices, preset):
    columns = bench.columns(data, indices, {"osg-chisq-preset": preset})
    expected, dof = bench.expected(data, indices, bench.rows(preset))
    np.testing.assert_array_equal(columns["osg_chisq_dof"], dof)
    np.testing.assert_allclose(columns["osg_chisq"], expected, rtol=1e-3)


@pytest.mark.parametrize("preset", [*PRESETS, "blip"])
@pytest.mark.parametrize(
    ("rate", "f_low", "duration"),
    [(256, 20, 16), (1024, 30, 17), (1536, 45, 16), (4096, 10, 32)],
)
def test_exact_in_any_band(preset, rate, f_low, duration):
    bench = Bench((36, 29), duration, rate, f_low, o3=f_low > 10)
    indices = 12 * rate + np.arange(0, rate // 2, rate // 32 + 1)
    assert_exact(bench, noisy_glitch(bench, 12 * rate), indices, preset)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("filler", [0, np.inf, np.nan])
def test_psd_outside_the_band_is_ignored(bench, preset, dtype, filler):
    data, flags = noisy_glitch(bench), {"osg-chisq-preset": preset}
    density = bench.psd.numpy().copy()
    outside = (bench.f < bench.f_low) | (bench.f == bench.f[-1])
    data[outside] = data[bench.space.bins[0]]
    bench.use_psd(np.where(outside, density[bench.space.bins[0]], density))
    clean = bench.columns(data, INDICES, flags)
    bench.use_psd(np.where(outside, filler, density), dtype)
    assert_same(bench.columns(data, INDICES, flags), clean)


def test_exact_with_a_notch_in_the_band(bench):
    bench.use_psd(np.where(abs(bench.f - 60) < 2, np.inf, bench.psd.numpy()))
    assert_exact(bench, noisy_glitch(bench), INDICES, "search")


@pytest.mark.parametrize("preset", PRESETS)
def test_stop_band_above_the_glitches_changes_nothing(preset):
    bench, flags = Bench((50, 40), rate=2048), {"osg-chisq-preset": preset}
    bench.h[bench.f > 500] = 0
    data = noisy_glitch(bench, 18000)
    clean = bench.columns(data, 2 * INDICES, flags)
    gain = np.where(bench.f > 700, 1e-6, 1)
    bench.use_psd(bench.psd.numpy() * gain**2)
    assert_same(bench.columns(data * gain, 2 * INDICES, flags), clean, rtol=1e-3)


def test_a_hundred_psds_in_turn():
    bench = Bench((60, 50), duration=32)
    flags = {"osg-chisq-f0-range": (60, 90), "osg-chisq-preset": "paper"}
    veto, density, memory = bench.veto(flags), bench.psd.numpy(), []
    tracemalloc.start()
    for turn in range(100):
        bench.use_psd(density * (1 + turn / 10 * np.sin(bench.f / 20) ** 2))
        data = bench.noise(turn)
        reused = veto.values(*bench.arguments(data, INDICES))
        assert_same(reused, bench.columns(data, INDICES, flags), rtol=1e-6)
        if turn in (19, 99):
            gc.collect()
            memory.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert memory[1] - memory[0] < 20 * density.nbytes


@pytest.mark.parametrize("preset", PRESETS)
def test_same_value_early_and_late_in_a_long_segment(preset):
    bench = Bench((20, 15), duration=512, rate=2048, o3=True)
    veto, values = bench.veto({"osg-chisq-preset": preset}), []
    for index in (150 * 2048, 490 * 2048 + 3):
        data = bench.signal(index, snr=200) + bench.glitch(index - 200, snr=5)
        values += [*veto.values(*bench.arguments(data, [index]))["osg_chisq"]]
    assert values[0] > 1
    assert values[1] == pytest.approx(values[0], rel=1e-3)


@pytest.mark.parametrize("preset", PRESETS)
def test_exact_beside_a_glitch_of_snr_2000(bench, preset):
    data = bench.noise(4) + bench.glitch(9000, snr=2000, q=4)
    assert_exact(bench, data, np.arange(6000, 13000, 211), preset)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("index", [0, 1, 75, 300, -100, -2, -1])
def test_exact_at_the_edges(bench, preset, index):
    index %= bench.samples
    data = bench.noise(5) + bench.signal(index, snr=100)
    columns = bench.columns(data, [9000, index], {"osg-chisq-preset": preset})
    dof = columns["osg_chisq_dof"][1]
    expected, _ = bench.expected(data, [index], bench.rows(preset, crop=index), dof)
    assert 0 < dof <= columns["osg_chisq_dof"][0]
    assert columns["osg_chisq"][1] == pytest.approx(expected[0], rel=1e-3)


def test_a_glitch_at_one_end_does_not_wrap_to_the_other():
    bench, index = Bench((14, 12)), 100
    pair = [bench.glitch(index - lag, snr=100, f0=45, q=10) for lag in (420, 480)]
    # The matched filter itself wraps, so the two are mixed to give it nothing.
    first, second = (bench.arguments(glitch, [index])[3] for glitch in pair)
    data = pair[0] - pair[1] * first / second
    periodic, _ = bench.expected(data, [index])
    assert periodic > 100
    assert bench.columns(data, [index])["osg_chisq"] < 0.01 * periodic


@pytest.mark.parametrize("preset", PRESETS)
def test_neutron_stars_keep_to_the_cap_in_bounded_memory(preset):
    bench = Bench((1.4, 1.3), duration=128, f_low=27.0, approximant="SPAtmplt")
    flags = {"osg-chisq-preset": preset, "osg-chisq-region": "mtotal > 2"}
    veto, index = bench.veto(flags), 110 * bench.rate
    tracemalloc.start()
    on_signal = veto.values(*bench.arguments(bench.signal(index, snr=200), [index]))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert 0 < on_signal["osg_chisq_dof"] <= 100
    assert on_signal["osg_chisq"] < 1
    assert peak < 2e9
    glitch = bench.glitch(index - 2 * bench.rate, snr=100, f0=100, q=30)
    assert veto.values(*bench.arguments(glitch, [index]))["osg_chisq"] > 100


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e30])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_what_is_not_finite_never_reaches_a_column(bench, bad, caplog):
    veto = bench.veto({"osg-chisq-joint": True}, chisq_bins="4")
    arguments = bench.arguments(bench.noise(7), INDICES)
    arguments[0][1600] = bad
    assert_computed_for(veto.values(*arguments), False)
    assert "not finite" in caplog.text


@pytest.mark.parametrize("bad", [np.nan, 0])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_useless_template_gives_zeros(bench, bad, caplog):
    arguments = bench.arguments(bench.noise(7), INDICES)
    bench.h[:] = bad
    assert_computed_for(bench.veto().values(*arguments), False)
    assert "left 0" in caplog.text


@pytest.mark.parametrize(
    ("ours", "stock", "threshold"),
    [(None, None, 0), (None, 2, 2), (0, 2, 0), (3, 2, 3)],
)
def test_snr_threshold(bench, ours, stock, threshold):
    data = noisy_glitch(bench)
    flags = {"osg-chisq-snr-threshold": ours}
    columns = bench.columns(data, INDICES, flags, chisq_snr_threshold=stock)
    snr = reference.snr(bench.space, bench.h, data, INDICES)
    assert snr.min() < 2 < 3 < snr.max()
    assert_computed_for(columns, snr > threshold)


@pytest.mark.parametrize(
    ("row", "tested"), [((5, 4.99), False), ((5, 5), True), ((300, 200), True)]
)
def test_default_region(row, tested):
    bench = Bench(row, duration=32)
    assert (bench.columns(bench.noise(0), [30000])["osg_chisq_dof"] > 0) == tested


@pytest.mark.parametrize(
    ("preset", "cap", "dof"), [("paper", 7, 7), ("search", 7, 6), ("search", None, 100)]
)
def test_cap_on_the_dof(preset, cap, dof):
    bench = Bench((12, 10))
    flags = {
        "osg-chisq-preset": preset,
        "osg-chisq-max-dof": cap,
        "osg-chisq-svd-fraction": 1,
    }
    assert bench.columns(bench.noise(0), [12000], flags)["osg_chisq_dof"] == dof


def test_a_basis_is_built_once_and_only_when_needed(bench, monkeypatch):
    built, design = [], bank_bases.design_basis
    monkeypatch.setattr(
        bank_bases, "design_basis", lambda *a: built.append(1) or design(*a)
    )
    veto, calls = bench.veto({"osg-chisq-snr-threshold": 8}), []
    for snr in (1, 20, 30):
        bench.use_psd(bench.psd.numpy() * (1 + bench.f / 100))
        calls.append(bench.arguments(bench.signal(9000, snr), [9000]))
        calls[-1][0].psd = bench.psd
    veto.prepare([call[0] for call in calls])
    counts = [veto.values(*call) and len(built) for call in calls]
    assert counts == [0, 1, 1]
