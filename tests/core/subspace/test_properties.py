"""Invariants of the χ², over templates, data and presets that Hypothesis draws."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from support.in_process import Bench

mass, spin = st.floats(15, 110), st.floats(-0.9, 0.9)
benches = st.builds(Bench, st.tuples(mass, mass, spin, spin))
presets = st.sampled_from(["search", "paper", "blip"])
seeds, phases = st.integers(0, 2**32), st.floats(0, 2 * np.pi)
indices = st.integers(7 * 1024, 13 * 1024)


def chisq(bench, data, index, preset, **flags):
    columns = bench.columns(data, [index], {"osg-chisq-preset": preset} | flags)
    assert columns["osg_chisq_dof"] > 0
    return columns["osg_chisq"][0]


def assert_same(first, second):
    np.testing.assert_allclose(first, second, rtol=1e-3, atol=1e-3)


@given(benches, presets, seeds, indices, phases, st.floats(0, 100))
def test_adding_the_template_changes_nothing(bench, preset, seed, index, phase, snr):
    noise = bench.noise(seed)
    with_signal = noise + bench.signal(index, snr, phase)
    assert_same(*(chisq(bench, x, index, preset) for x in (noise, with_signal)))


@given(benches, presets, seeds, indices, phases)
def test_phase_of_the_template_does_not_matter(bench, preset, seed, index, phase):
    data = bench.noise(seed)
    before = chisq(bench, data, index, preset)
    bench.h *= np.complex64(np.exp(1j * phase))
    assert_same(chisq(bench, data, index, preset), before)


@given(benches, seeds, indices, phases)
def test_phase_of_the_data_does_not_matter_to_search(bench, seed, index, phase):
    data = bench.noise(seed) + bench.glitch(index - 50, snr=20)
    turned = data * np.exp(1j * phase)
    assert_same(*(chisq(bench, x, index, "search") for x in (data, turned)))


@given(benches, presets, seeds, indices, indices)
def test_time_shift_changes_nothing(bench, preset, seed, index, later):
    data = bench.noise(seed)
    moved = data * np.exp(-2j * np.pi * bench.f * (later - index) / bench.rate)
    assert_same(chisq(bench, moved, later, preset), chisq(bench, data, index, preset))


@given(benches, presets, seeds, indices, st.floats(-12, 12))
def test_units_of_the_strain_do_not_matter(bench, preset, seed, index, decades):
    data = bench.noise(seed)
    before = chisq(bench, data, index, preset)
    bench.use_psd(bench.psd.numpy().astype(float) * 100**decades)
    assert_same(chisq(bench, data * 10**decades, index, preset), before)


@given(benches, seeds, indices, st.floats(0.1, 0.99), st.floats(0.1, 0.99))
def test_a_larger_subspace_never_gives_less(bench, seed, index, first, second):
    data = bench.noise(seed) + bench.glitch(index - 50, snr=20)
    smaller, larger = (
        chisq(bench, data, index, "paper", **{"osg-chisq-svd-fraction": fraction})
        for fraction in sorted([first, second])
    )
    assert larger >= smaller * (1 - 1e-4)


@given(benches, seeds, indices, st.integers(2, 40), st.integers(2, 40))
def test_a_higher_cap_never_gives_less(bench, seed, index, first, second):
    data = bench.noise(seed) + bench.glitch(index - 50, snr=20)
    smaller, larger = (
        chisq(bench, data, index, "search", **{"osg-chisq-max-dof": cap})
        for cap in sorted([first, second])
    )
    # `search` trims the ends of its vectors, each basis in its own place.
    assert larger >= smaller * (1 - 1e-2)
