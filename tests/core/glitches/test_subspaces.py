"""What each family's χ² sees, on noiseless glitches."""

import numpy as np
import pytest
from pycbc.filter import matched_filter, sigma
from pycbc.psd import aLIGOZeroDetHighPower
from pycbc.types import FrequencySeries
from pycbc.vetoes import power_chisq
from pycbc.waveform import get_fd_waveform

from pycbc_sgchisq import GlitchFamily, osg_chisq
from pycbc_sgchisq.errors import InputError

DURATION, RATE, F_LOW, SNR, POWER_BINS = 16, 2048, 20, 30, 16
F = np.arange(DURATION * RATE // 2 + 1) / DURATION
PSD = aLIGOZeroDetHighPower(len(F), 1 / DURATION, F_LOW - 1)
TEMPLATE, _ = get_fd_waveform(
    approximant="IMRPhenomD", mass1=30, mass2=30, delta_f=1 / DURATION, f_lower=F_LOW
)
TEMPLATE.resize(len(F))


def glitch_x(strength, harmonic):
    """The template, and an echo whose phase turns whole times in each power χ² bin."""
    h = TEMPLATE.numpy()
    share = np.cumsum(abs(h) ** 2 / np.where(PSD.numpy() > 0, PSD.numpy(), np.inf))
    turns = harmonic * POWER_BINS * share / share[-1]
    return h * (1 + strength * np.exp(2j * np.pi * turns))


class GlitchX(GlitchFamily):
    half_duration = 3

    def spectra(self, frequencies):
        rows = [glitch_x(a, n) for a in (0.3, 0.5j, -0.7) for n in (1, -1)]
        return np.array([np.interp(frequencies, F, row) for row in rows])


class NotFinite(GlitchFamily):
    def spectra(self, frequencies):
        return np.full((2, len(frequencies)), np.nan)


@pytest.fixture
def family_file(tmp_path, monkeypatch):
    """Return a writer of family files, with this module's families installed."""
    info = tmp_path / "these_tests-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: these-tests\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        f"[pycbc_sgchisq.families]\nglitch_x = {__name__}:GlitchX\n"
        f"not_finite = {__name__}:NotFinite\nno_class = {__name__}:glitch_x\n"
        "broken = absent_module:Family\n"
    )
    monkeypatch.syspath_prepend(tmp_path)

    def write(text):
        (tmp_path / "family.ini").write_text(text)
        return tmp_path / "family.ini"

    return write


def trigger(spectrum):
    """Return the glitch as data, its trigger's time, and the power off the template."""
    delayed = spectrum * np.exp(-2j * np.pi * F * DURATION / 2)
    strain = FrequencySeries(delayed, 1 / DURATION, epoch=0)
    strain *= SNR / sigma(strain, PSD, F_LOW)
    snr, index = matched_filter(TEMPLATE, strain, PSD, F_LOW).abs_max_loc()
    return strain, index / RATE, SNR**2 - snr**2


def seen(spectrum, **settings):
    strain, time, orthogonal = trigger(spectrum)
    return (
        osg_chisq(TEMPLATE, strain, PSD, F_LOW, times=time, **settings)[0] / orthogonal
    )


def sine_gaussian(f0, q):
    return np.exp(-((q * (F - f0) / (2 * f0)) ** 2))


def test_glitch_x_escapes_the_traditional_chisq_but_not_its_own(family_file):
    glitch = glitch_x(0.6 * np.exp(1j), 1)
    strain, time, orthogonal = trigger(glitch)
    reduced = power_chisq(TEMPLATE, strain, POWER_BINS, PSD, F_LOW)[round(time * RATE)]
    assert orthogonal > 200
    assert reduced * (2 * POWER_BINS - 2) < 0.01 * orthogonal
    own = family_file("[glitch-x]")
    assert 0.95 < seen(glitch, family_file=own) < 1.001
    merger, time, _ = trigger(TEMPLATE.numpy())
    assert (
        osg_chisq(TEMPLATE, merger, PSD, F_LOW, times=time, family_file=own)[0] < 0.01
    )


def test_preset_blip_sees_its_range_and_not_far_outside():
    assert seen(sine_gaussian(170, 3), preset="blip") > 0.8
    assert seen(sine_gaussian(35, 20), preset="blip") < 0.2


def test_log_normal_family_sees_a_blip(family_file):
    blip = np.exp(-1.7 / 2 * np.log(np.maximum(F, 1) / 47) ** 2)
    assert seen(blip, family_file=family_file("[log-normal]")) > 0.8


@pytest.mark.parametrize(
    ("low_weight", "caught"),
    [(1e-3, [False, True]), (1, [True, True]), (1e3, [True, False])],
)
def test_weights_decide_which_family_gets_the_dof(family_file, low_weight, caught):
    mix = family_file(
        "[sine-gaussian low]\nf0-range = 38 42\nq-range = 9 11\n"
        f"weight = {low_weight}\n"
        "[sine-gaussian high]\nf0-range = 145 155\nq-range = 9 11\n"
    )
    shares = [seen(sine_gaussian(f0, 10), family_file=mix) for f0 in (40, 150)]
    assert [share > 0.8 for share in shares] == caught
    assert [share < 0.3 for share in shares] == [not each for each in caught]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("not-finite", "NotFinite.spectra returned NaN"),
        ("no-class", "not a GlitchFamily"),
        ("broken", "cannot be loaded: No module named 'absent_module'"),
    ],
)
def test_faulty_plugins_are_named(family_file, name, message):
    with pytest.raises(InputError, match=message):
        seen(sine_gaussian(40, 10), family_file=family_file(f"[{name}]"))
