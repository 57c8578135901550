"""ln X, ln S and the SNRs without a glitch, against plain sums and known answers."""

from importlib.resources import files

import numpy as np
import pytest
from pycbc.waveform import get_fd_waveform

from pycbc_sgchisq.core.evidence.scan import evidence_window
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.core.subspace.template import Template
from pycbc_sgchisq.plugin.columns import (
    BLIP_FREQUENCY,
    BURST_EVIDENCE,
    BURST_FREQUENCY,
    COLUMNS,
    EVIDENCE,
    MERGER_EVIDENCE,
    NOT_COMPUTED,
    WITHOUT_BLIP,
    WITHOUT_BURST,
)
from support import evidence_reference, reference
from support.columns import IF_RIVALLED
from support.in_process import Bench


def at(bench, data, index):
    return {name: x[0] for name, x in bench.columns(data, [index]).items()}


def blip(bench, index, snr, f0=60):
    shape = np.exp(-(np.log(np.maximum(bench.f, 1) / f0) ** 2))
    return bench.placed(shape, index, snr, 1)


def whistle(bench, index, snr):
    """A tone that sweeps from 300 Hz to 100 Hz, and fades at both ends."""
    t = (np.arange(bench.samples) - bench.samples // 2) / bench.rate
    tone = np.exp(-((t / 0.1) ** 2)) * np.cos(2 * np.pi * (200 * t - 250 * t**2))
    return bench.placed(np.fft.rfft(np.fft.ifftshift(tone)), index, snr)


@pytest.mark.parametrize("snr", [0, 12, 300])
@pytest.mark.parametrize("rate, f_low", [(1024, 20), (4096, 30)])
def test_x_against_the_plain_sum(snr, rate, f_low):
    bench, index = Bench(duration=8, rate=rate, f_low=f_low, o3=True), 4 * rate + 3
    data = bench.noise(snr) + whistle(bench, index - 50, snr)
    noise = NoiseWeights(bench.psd.numpy(), bench.delta_f, f_low, 512)
    span = np.add(index / rate, evidence_window(Template(bench.h, 1 / 8), noise))
    expected = evidence_reference.log_burst_evidence(bench.space, data, *span)
    found = at(bench, data, index)
    assert found[BURST_EVIDENCE] == pytest.approx(expected, rel=1e-3, abs=0.02)
    assert not snr or found[BURST_EVIDENCE] > max(found[EVIDENCE], snr**2 / 8)


@pytest.mark.parametrize("snr", [9, 60])
def test_s_against_the_plain_sum(snr):
    bench = Bench((90, 70), duration=8, o3=True)
    data = bench.noise(snr) + bench.signal(4096, snr)
    with np.load(files("pycbc_sgchisq.core.evidence") / "mergers.npz") as stored:
        real, imaginary = stored["mixing"].astype(float)
        filters = stored["filters"].astype(complex)
    space, times = bench.space, (np.arange(512) - 384) / 512
    filters = filters @ np.exp(-2j * np.pi * np.outer(times, space.f))
    filters *= space.whitening
    mixing, around = real + 1j * imaginary, 4 + np.arange(-100, 60) / 1024
    norms = np.sqrt(((mixing @ (filters @ filters.conj().T)) * mixing.conj()).sum(1))
    delays = np.exp(2j * np.pi * np.outer(space.f, around))
    snrs = mixing.conj() @ ((filters.conj() * space.whitened(data)) @ delays)
    logs = evidence_reference.log_f(abs(snrs / norms[:, None]), min_snr=3, index=4)
    expected = np.logaddexp.reduce(logs.ravel()) - np.log(len(mixing) * 1024)
    found = at(bench, data, 4096)[MERGER_EVIDENCE]
    assert found == pytest.approx(expected, rel=2e-4, abs=0.05)


def test_s_holds_the_modes_that_a_template_lacks():
    bench = Bench((150, 40), duration=8, o3=True)
    plus, _ = get_fd_waveform(
        approximant="IMRPhenomXHM",
        mass1=150,
        mass2=40,
        inclination=1.2,
        delta_f=bench.delta_f,
        f_lower=10,
        f_final=512,
    )
    data = bench.placed(plus.numpy(), 4096, 50)
    snrs = reference.snr(bench.space, bench.h, data, indices := range(4000, 4200))
    found = at(bench, data, indices[snrs.argmax()])
    assert snrs.max() ** 2 < 0.85 * 50**2
    assert 0.93 * 50**2 < 2 * found[MERGER_EVIDENCE] < 50**2


@pytest.mark.parametrize("rate", [1024, 4096])
@pytest.mark.parametrize(
    "glitch, column, hertz", [(blip, WITHOUT_BLIP, 106), (whistle, WITHOUT_BURST, 200)]
)
def test_subtracting_a_glitch_leaves_a_merger_beside_it(rate, glitch, column, hertz):
    bench, index = Bench((12, 9), rate=rate, o3=True), 12 * rate + 1
    quiet = bench.noise(4) + bench.signal(index, 12, phase=2)
    data = quiet + glitch(bench, index - rate // 2, 40)
    found, (alone,) = (
        at(bench, data, index),
        reference.snr(bench.space, bench.h, quiet, [index]),
    )
    assert found[column] == pytest.approx(alone, rel=0.08)
    frequency = BLIP_FREQUENCY if glitch is blip else BURST_FREQUENCY
    assert found[frequency] == pytest.approx(hertz, rel=0.2)


@pytest.mark.parametrize("masses", [(12, 9), (40, 30)])
@pytest.mark.parametrize(
    "glitch, column", [(blip, WITHOUT_BLIP), (whistle, WITHOUT_BURST)]
)
def test_subtracting_a_glitch_leaves_nothing_of_its_trigger(masses, glitch, column):
    bench = Bench(masses, o3=True)
    data = glitch(bench, 10 * 1024, 60)
    snrs = abs(bench.arguments(data, np.arange(bench.samples))[3])
    (snr,) = reference.snr(bench.space, bench.h, data, [snrs.argmax()])
    assert 0 < at(bench, data, snrs.argmax())[column] < 0.2 * snr


def test_no_glitch_competes_in_gaussian_noise():
    bench = Bench(duration=64, o3=True)
    found = bench.columns(bench.noise(5), 1024 * np.arange(2, 62))
    assert (found[BURST_EVIDENCE] > NOT_COMPUTED).all()
    assert -3 < np.median(found[BURST_EVIDENCE]) < 0
    for name in IF_RIVALLED:
        assert (found[name] == COLUMNS[name].blank).all()


def test_a_steady_line_that_the_psd_lacks_is_no_burst():
    bench = Bench(duration=32, o3=True)
    data = bench.noise(6)
    data[120 * 32] *= 300
    assert at(bench, data, 16 * 1024)[BURST_EVIDENCE] < 3


def test_no_value_depends_on_the_other_triggers():
    bench = Bench((60, 50), o3=True)
    data = bench.noise(7) + blip(bench, 5000, 15) + whistle(bench, 9000, 20)
    indices = [9001, 4990, 5003, 12000]
    together = bench.columns(data, indices)
    for row, index in enumerate(indices):
        for name, value in at(bench, data, index).items():
            assert value == pytest.approx(together[name][row], rel=1e-4, abs=1e-4)


def test_data_that_are_not_finite_give_blanks_and_a_warning(caplog):
    bench = Bench()
    arguments = bench.arguments(bench.noise(3) + blip(bench, 9000, 20), [9000])
    arguments[0].numpy()[1000] = np.nan
    found = bench.veto().values(*arguments)
    assert all(found[name] == COLUMNS[name].blank for name in found)
    assert f"{BURST_EVIDENCE} is left -100" in caplog.text
