"""ln B against a plain sum, and its mean in Gaussian noise."""

import numpy as np
import pytest

from pycbc_sgchisq import osg_glitch_evidence
from pycbc_sgchisq.core.evidence.prior import shapes_of
from pycbc_sgchisq.core.evidence.scan import GlitchScan, evidence_window
from pycbc_sgchisq.core.glitches.settings import load_preset, parse_settings
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.core.subspace.segment import Segment
from pycbc_sgchisq.core.subspace.template import Template
from pycbc_sgchisq.plugin.columns import EVIDENCE, NOT_COMPUTED
from support import evidence_reference
from support.in_process import Bench

# Two cells of f0, whose centres are 30 and 120 Hz, and one of gbw, at 2.
TWO_BLIPS = (
    "[log-normal]\nf0-range = 15 240\ngbw-range = 1 4\nspacing = 5\nprior = 3 1\n"
)


def blip(f, f0, gbw):
    return np.exp(-gbw / 2 * np.log(np.maximum(f, 1) / f0) ** 2)


def scan_of(bench, settings, data):
    psd = bench.psd.numpy()
    noise = NoiseWeights(psd, bench.delta_f, bench.f_low, settings.glitches.rate)
    overwhitened = np.divide(data, psd, where=psd > 0, out=np.zeros_like(data))
    return GlitchScan(settings, Segment(overwhitened, noise))


def plain_sum(bench, shapes, weights, data, index, window, /, **amplitudes):
    first, stop = (round((index / bench.rate + t) * 1024) for t in window)
    times = np.arange(first, stop) / 1024
    # The documented roll-off, in the top 6% of the 512 Hz band.
    top = np.sin(np.pi / 2 * np.clip((1 - bench.space.f / 512) / 0.06, 0, 1)) ** 2
    return evidence_reference.log_evidence(
        bench.space, shapes * top, weights, data, times, 1 / 1024, **amplitudes
    )


@pytest.mark.parametrize("snr", [0, 6, 12, 300])
@pytest.mark.parametrize("rate, o3", [(1024, True), (4096, False)])
def test_a_family_files_prior_against_the_plain_sum(snr, rate, o3):
    bench = Bench(duration=8, rate=rate, o3=o3)
    settings = parse_settings(TWO_BLIPS + "[evidence]\nmin-snr=4\nsnr-index=2.5", "x")
    index, window = 4 * rate + 3, (-1.2, 0.1)
    data = bench.noise(snr) + bench.placed(blip(bench.f, 33, 2), index - 200, snr, 1)
    shapes = np.array([blip(bench.space.f, f0, 2) for f0 in (30, 120)])
    amplitudes = {"min_snr": 4, "index": 2.5}
    expected = plain_sum(bench, shapes, [3, 1], data, index, window, **amplitudes)
    found = scan_of(bench, settings, data).log_evidence(np.array([index]), window)
    assert found[0] == pytest.approx(expected, rel=3e-4, abs=0.01)


@pytest.mark.parametrize("preset", ["search", "paper"])
def test_each_presets_column_against_the_plain_sum(preset):
    bench, index = Bench((40, 30), duration=8, o3=True), 5000
    settings = load_preset(preset)
    data = bench.noise(1) + bench.glitch(index - 10, 9, f0=110, q=5)
    shapes = shapes_of(settings, 512.0, 20.0)
    families = settings.prior_glitches.families
    spectra = np.vstack([f.spectra(bench.space.f) for f in families])[shapes.rows]
    noise = scan_of(bench, settings, data).segment.noise
    window = evidence_window(Template(bench.h, bench.delta_f), noise)
    found = bench.columns(data, [index], {"osg-chisq-preset": preset})[EVIDENCE][0]
    expected = plain_sum(bench, spectra, shapes.weights, data, index, window)
    assert found == pytest.approx(expected, abs=0.02)
    assert found > 10
    arguments = bench.h, data, bench.psd, 20
    called = osg_glitch_evidence(*arguments, times=index / 1024, preset=preset)
    assert called == pytest.approx(found, abs=0.01)


def test_b_averages_to_the_windows_length_in_gaussian_noise():
    """Only faint glitches: the mean of a loud prior rests on triggers never drawn."""
    bench, length = Bench(duration=256, o3=True), 0.5
    text = "[log-normal]\n[evidence]\nmin-snr = 1\nsnr-index = 10\n"
    scan = scan_of(bench, parse_settings(text, "faint"), bench.noise(7))
    b = np.exp(scan.log_evidence(np.arange(1, 511) * 512, (-0.3, length - 0.3)))
    error = b.std() / np.sqrt(len(b))
    assert 0 < error < 0.005 * length
    assert abs(b.mean() - length) < 4 * error


@pytest.mark.parametrize("masses", [(6, 5), (12, 9), (36, 29), (200, 150)])
@pytest.mark.parametrize("f0, gbw", [(16, 2.5), (80, 0.7)])
def test_the_window_holds_the_glitch_that_triggers_a_template(masses, f0, gbw):
    bench = Bench(masses, duration=32, o3=True)
    glitch = bench.placed(blip(bench.f, f0, gbw), 20 * 1024, 40)
    snrs = abs(bench.arguments(glitch, np.arange(bench.samples))[3])
    index = int(snrs.argmax())
    near, far = bench.columns(glitch, [index, 12 * 1024])[EVIDENCE]
    assert 0.93 * 40**2 < 2 * near < 40**2
    assert NOT_COMPUTED < far < 0


def test_the_best_glitch_is_the_one_put_in():
    bench = Bench(duration=8)
    data = bench.placed(blip(bench.f, 120, 2), 4000, 20, phase=1)
    scan = scan_of(bench, parse_settings(TWO_BLIPS, "x"), data)
    best, _ = scan.best_at(scan.evidence(3.5, 4.1)[1])
    assert (best.row, best.time) == (1, 4000 / 1024)
    assert best.snr == pytest.approx(20 * np.exp(1j), rel=5e-3)


def test_a_value_does_not_depend_on_what_was_scanned_before():
    bench, settings = Bench(), load_preset("search")
    data, indices = bench.noise(2), np.array([3000, 9000, 9100])
    scan = scan_of(bench, settings, data)
    scan.log_evidence(indices[::-1], (-2.0, 0.3))
    fresh = scan_of(bench, settings, data).log_evidence(indices, (-0.2, 0.1))
    assert np.array_equal(scan.log_evidence(indices, (-0.2, 0.1)), fresh)


def test_where_it_is_not_computed(caplog):
    bench, flags = Bench(), {"osg-chisq-snr-threshold": 8}
    data = bench.noise(3) + bench.signal(9000, 12)
    quiet, loud = bench.columns(data, [4000, 9000], flags)[EVIDENCE]
    assert quiet == NOT_COMPUTED < loud
    outside = bench.columns(data, [9000], {"osg-chisq-region": "mtotal > 99"})
    assert outside[EVIDENCE] == NOT_COMPUTED
    arguments = bench.arguments(data, [9000])
    arguments[0].numpy()[1000] = np.nan
    assert bench.veto().values(*arguments)[EVIDENCE] == NOT_COMPUTED
    assert f"{EVIDENCE} is left -100" in caplog.text
