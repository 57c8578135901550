"""A transported basis is exact, and catches what the template's own basis catches."""

import numpy as np
import pytest

from pycbc_sgchisq.bases.bank import BankBases
from pycbc_sgchisq.bases.cache import anchors
from pycbc_sgchisq.bases.traits import PARAMETERS
from pycbc_sgchisq.bases.transport import Anchor, make_anchor, transport
from pycbc_sgchisq.core.glitches.settings import load_preset
from pycbc_sgchisq.core.subspace.capture import captured_share
from pycbc_sgchisq.core.subspace.design import design_basis, place_glitches
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.core.subspace.template import Template
from support import reference
from support.in_process import Bench, parse
from support.statistics import assert_chisq_distributed


def parts(bench):
    noise = NoiseWeights(bench.psd.numpy(), bench.delta_f, bench.f_low, 512)
    return Template(bench.h, bench.delta_f, bench.masses), noise


def anchor_of(row, settings):
    template, noise = parts(Bench(row, duration=32))
    basis = design_basis(settings, template, noise)
    return make_anchor(basis, template, noise, settings)


@pytest.mark.parametrize(
    "duration, rate, o3", [(16, 1024, True), (128, 2048, False), (16, 4096, False)]
)
def test_exact_for_any_segment_rate_and_psd(cache, duration, rate, o3):
    bench = Bench((9.15, 8.05), duration, rate, o3=o3)
    flags, index = {"osg-chisq-cache": cache}, 12 * rate + 1
    assert (
        bench.columns(bench.signal(index, 200, 1), [index], flags)["osg_chisq"] < 0.01
    )

    params = bench.template.params
    bases = BankBases(parse(flags)[1], bench.bank.table)
    basis = bases.basis(params.template_hash, *parts(bench))
    data = bench.noise(1) + bench.glitch(index - rate // 8, 30, f0=70)
    indices = index + np.arange(5) * 37
    rows = reference.basis_rows(bench.space, basis, 512)
    expected, dof = bench.expected(data, indices, rows)
    columns = bench.columns(data, indices, flags)
    np.testing.assert_allclose(columns["osg_chisq"], expected, rtol=1e-3)
    assert set(columns["osg_chisq_dof"]) == {dof}


def test_distribution_under_another_psd(cache):
    bench = Bench((30.2, 25.1), duration=512, o3=True)
    indices = np.arange(4, 508) * bench.rate
    columns = bench.columns(bench.noise(2), indices, {"osg-chisq-cache": cache})
    assert_chisq_distributed(columns["osg_chisq"], columns["osg_chisq_dof"][0])


@pytest.mark.parametrize("preset", ["search", "paper"])
def test_transport_wins_back_what_a_neighbour_loses(preset):
    masses = 10, 9
    settings = load_preset(preset)
    anchor = anchor_of(tuple(1.03 * mass for mass in masses), settings)
    template, noise = parts(Bench(masses, duration=32))
    placed = place_glitches(settings, template, noise)
    own, unmoved, moved = (
        captured_share(basis, placed, template, noise)
        for basis in (
            design_basis(settings, template, noise),
            anchor.basis,
            transport(anchor, template, settings),
        )
    )
    assert own == pytest.approx(settings.svd_fraction, abs=0.02)
    assert own - 0.05 < moved
    assert unmoved < moved


def test_captured_share_is_the_chisq_of_the_glitches():
    settings, bench = load_preset("paper"), Bench((40, 35))
    template, noise = parts(bench)
    basis = transport(anchor_of((42, 36), settings), template, settings)
    space = bench.space
    subspace = reference.subspace(
        space, reference.basis_rows(space, basis, 512), bench.h
    )
    f0, q = (column[:, None] for column in reference.grid(40, 35))
    lag = (
        5
        / (256 * np.pi * f0)
        * (np.pi * reference.chirp_seconds(40, 35) * f0) ** (-5 / 3)
    )
    shapes = np.exp(
        -(((bench.f - f0) * q / (2 * f0)) ** 2) + 2j * np.pi * bench.f * lag
    )
    signal = reference.both_phases(reference.unit(space.whitened(bench.h)))
    rows = reference.unit(
        reference.without(reference.real(space.whitened(shapes)), signal)
    )
    expected = np.mean(np.sum((rows @ subspace.T) ** 2, axis=1))
    placed = place_glitches(settings, template, noise)
    assert captured_share(basis, placed, template, noise) == pytest.approx(
        expected, 1e-3
    )


def test_glitches_follow_a_waveform_with_another_time_origin():
    settings, bench = load_preset("search"), Bench((30, 25))
    anchor = anchor_of((30, 25), settings)
    bench.h = (bench.h * np.exp(-2j * np.pi * bench.f * 0.0371)).astype(np.complex64)
    template, noise = parts(bench)
    placed = place_glitches(settings, template, noise)
    moved = transport(anchor, template, settings)
    assert captured_share(anchor.basis, placed, template, noise) < 0.5
    assert captured_share(moved, placed, template, noise) > settings.svd_fraction - 0.02


def test_transport_follows_a_track_that_an_abrupt_start_ripples():
    settings = load_preset("search")
    template, noise = parts(Bench((31, 26), duration=8, approximant="IMRPhenomT"))
    basis = design_basis(settings, template, noise)
    anchor = make_anchor(basis, template, noise, settings)
    by_phase = Anchor(basis, anchor.frequencies, *template.track(anchor.frequencies))
    # A long segment, which the track folds.
    bench = Bench((30, 25), duration=128, approximant="IMRPhenomT")
    bench.h = (bench.h * np.exp(-2j * np.pi * bench.f * 0.0371)).astype(np.complex64)
    template, noise = parts(bench)
    placed = place_glitches(settings, template, noise)
    moved, misled = (
        captured_share(transport(a, template, settings), placed, template, noise)
        for a in (anchor, by_phase)
    )
    assert misled < 0.7
    assert moved > settings.svd_fraction - 0.03


def random_table(count, seed):
    names = [(name, float) for name in PARAMETERS] + [("approximant", "S9")]
    table = np.zeros(count, dtype=names)
    rng = np.random.default_rng(seed)
    table["mass1"], table["mass2"] = rng.uniform(8, 12, (2, count))
    table["spin1z"], table["spin2z"] = rng.uniform(-0.2, 0.2, (2, count))
    return table


def test_anchors_follow_the_extent_of_a_bank_and_not_its_size():
    small, large = random_table(10_000, 0), random_table(100_000, 1)
    few, more = anchors.choose_anchors(small, 1), anchors.choose_anchors(large, 1)
    assert len(more) < 1.3 * len(few) < 100
    assert (anchors.nearest_anchors(small, small[few], 1) >= 0).all()
    assert np.mean(anchors.nearest_anchors(large, small[few], 1) >= 0) > 0.999
    large["mass1"] *= 3
    assert (anchors.nearest_anchors(large, small[few], 1) == -1).all()
