"""Series on other grids and of gwpy, and data and noise that do not belong together."""

import importlib.util
import multiprocessing
from types import SimpleNamespace

import numpy as np
import pytest
from pycbc import DYN_RANGE_FAC
from pycbc.psd import aLIGOZeroDetHighPower, interpolate
from pycbc.types import FrequencySeries, TimeSeries
from pycbc.waveform import get_fd_waveform, get_td_waveform

from pycbc_sgchisq import explain, osg_chisq, osg_glitch_evidence
from support.in_process import Bench

EPOCH = 1200000000.25
TIMES = EPOCH + np.array([3, 8.79, 8.8, 8.82, 12])
BINARY = {"approximant": "IMRPhenomD", "mass1": 30, "mass2": 25, "f_lower": 17}

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def scene():
    """A glitch in design noise, in units of strain."""
    bench = Bench()

    def series(spectrum):
        scaled = spectrum / DYN_RANGE_FAC
        return FrequencySeries(scaled, 1 / 16, epoch=EPOCH).to_timeseries()

    return SimpleNamespace(
        bench=bench,
        series=series,
        strain=series(bench.noise(1) + bench.glitch(9000, snr=30)),
        psd=design_psd(1 / 16),
        template=get_fd_waveform(**BINARY, delta_f=1 / 16)[0],
    )


def design_psd(step):
    return aLIGOZeroDetHighPower(int(600 / step), step, 15)


def values(template, data, psd, times=TIMES):
    chisq, dof = osg_chisq(template, data, psd, 20, times=times)
    return [*chisq, dof, *osg_glitch_evidence(template, data, psd, 20, times=times)]


def assert_same(found, expected, kind=""):
    np.testing.assert_allclose(found, expected, rtol=5e-3, atol=0.05, err_msg=kind)


@pytest.mark.parametrize("step", [1 / 4, 1 / 10, 1 / 64])
def test_a_template_and_a_psd_on_another_step(scene, step):
    template, _ = get_fd_waveform(**BINARY, delta_f=step)
    expected = values(scene.template, scene.strain, scene.psd)
    assert_same(values(template, scene.strain, design_psd(step)), expected)


def test_a_short_template_in_time_is_as_if_resized(scene):
    short, _ = get_td_waveform(
        **BINARY | {"approximant": "IMRPhenomT"}, delta_t=1 / 2048
    )
    resized = short.copy()
    resized.resize(16 * 2048)
    times = TIMES + float(short.start_time)
    expected = values(resized, scene.strain, scene.psd, times)
    assert max(expected[:5]) > 300
    assert_same(values(short, scene.strain, scene.psd, times), expected)


def check_gwpy(scene):
    from astropy import units
    from gwpy.frequencyseries import FrequencySeries as Spectrum
    from gwpy.timeseries import TimeSeries as Series

    template, strain = (
        Spectrum.from_pycbc(scene.template),
        Series.from_pycbc(scene.strain),
    )
    psd = Spectrum(design_psd(1 / 4).numpy(), df=1 / 4, unit="1/Hz")
    uneven = np.geomspace(16, 590, 2000)
    kinds = {
        "as they are": (template, strain, psd),
        "from f0": (template.crop(18), strain, psd.crop(18)),
        "in kHz": (
            template,
            strain,
            Spectrum(psd.value, df=0.25e-3 * units.kHz, xunit="kHz"),
        ),
        "uneven": (
            *(template, strain),
            Spectrum(
                np.interp(uneven, psd.xindex.value, psd.value), frequencies=uneven
            ),
        ),
        "gwpy's transform": (template, strain.fft(), psd),
        "PyCBC's transform": (
            *(template, Spectrum.from_pycbc(scene.strain.to_frequencyseries()), psd),
        ),
        "a template in time": (
            Series.from_pycbc(scene.template.to_timeseries()),
            strain,
            psd,
        ),
    }
    expected = values(scene.template, scene.strain, scene.psd)
    for kind, inputs in kinds.items():
        assert_same(values(*inputs, TIMES * units.s), expected, kind)

    estimate = strain.psd(2, method="median")
    as_pycbc = interpolate(FrequencySeries(estimate.value, 0.5), 1 / 16)
    assert_same(values(template, strain, estimate), values(template, strain, as_pycbc))

    noiseless = Series.from_pycbc(scene.series(scene.bench.glitch(9000, snr=30)))
    for data, noise, message in (
        (strain, psd**0.5, "that of an ASD"),
        (strain, strain, "found a time series"),
        (strain.whiten(2), psd, "must not be whitened"),
        (noiseless.fft(), psd, "how this gwpy spectrum is normalised"),
    ):
        with pytest.raises(ValueError, match=message):
            values(template, data, noise)

    found = explain(strain, template, strain.times[9000], psd)
    plain = explain(scene.strain, scene.template, TIMES[1], scene.psd)
    assert_same([*found.columns.values()], [*plain.columns.values()])
    cleaned = strain - found.glitch
    assert type(cleaned) is Series and cleaned.span == strain.span
    assert osg_glitch_evidence(template, cleaned, psd, 20, times=found.time) < 100
    assert found._repr_png_().startswith(b"\x89PNG")


@pytest.mark.skipif(not importlib.util.find_spec("gwpy"), reason="gwpy is absent")
def test_gwpys_series(scene):
    # In a process of its own, since gwpy changes matplotlib's defaults.
    child = multiprocessing.get_context("fork").Process(target=check_gwpy, args=[scene])
    child.start()
    child.join()
    assert child.exitcode == 0


MISMATCHES = {
    "an ASD": lambda d, p: (d, p**0.5),
    "a scaled ASD": lambda d, p: (d * DYN_RANGE_FAC, p**0.5 * DYN_RANGE_FAC),
    "scaled data": lambda d, p: (d * DYN_RANGE_FAC, p),
    "a scaled PSD": lambda d, p: (d, p * DYN_RANGE_FAC**2),
    "a PSD scaled once": lambda d, p: (d * DYN_RANGE_FAC, p * DYN_RANGE_FAC),
    "a squared PSD": lambda d, p: (d, p**2),
    "ten times the strain": lambda d, p: (d * 10, p),
    "whitened": lambda d, p: (d.whiten(2, 2, remove_corrupted=False), p),
}


@pytest.mark.parametrize("kind", MISMATCHES)
def test_scales_that_cannot_match_are_refused(scene, kind):
    data, psd = MISMATCHES[kind](scene.strain, scene.psd)
    for function in osg_chisq, osg_glitch_evidence:
        with pytest.raises(ValueError, match="the data and the PSD do not match"):
            function(scene.template, data, psd, 20, times=TIMES)
    with pytest.raises(ValueError, match="the data and the PSD do not match"):
        explain(data, (30, 25), TIMES[1], psd)


def test_a_psd_lost_to_single_precision_is_refused(scene):
    with pytest.raises(ValueError, match="single precision"):
        values(scene.template, scene.strain, (scene.psd * 100).astype(np.float32))


def test_a_psd_that_fits_badly_draws_a_warning(scene):
    with pytest.warns(
        RuntimeWarning, match=r"noise has 2(\.\d)? times the PSD's power"
    ):
        values(scene.template, scene.strain, scene.psd / 2)


@pytest.mark.parametrize("snr", [0.01, 1, 20, 1e5])
def test_noiseless_and_glitchy_data_are_taken(scene, snr):
    bench = scene.bench
    rough = interpolate(scene.strain.psd(4), 1 / 16)
    light, _ = get_fd_waveform(**BINARY | {"mass1": 5, "mass2": 4}, delta_f=1 / 16)
    light.resize(len(bench.f))
    train = sum(bench.glitch(i, snr, 40 + i % 200, 3) for i in range(500, 16000, 2111))
    kinds = {
        "a broad glitch": bench.glitch(9000, snr, 120, 1),
        "a long chirp": bench.placed(light.numpy(), 15000, snr),
        "a train of glitches": train,
        "a glitch in noise": bench.noise(2) + bench.glitch(9000, snr, 120, 1),
    }
    for kind, spectrum in kinds.items():
        for psd in scene.psd, rough:
            data = scene.series(spectrum)
            chisq, _ = osg_chisq(scene.template, data, psd, 20, times=TIMES)
            assert chisq.max() > 0, kind


def test_strong_lines_draw_no_warning(scene):
    """As the calibration lines of O1 were."""
    seconds = np.arange(len(scene.strain)) / 1024
    lines = sum(1e-21 * np.sin(2 * np.pi * f * seconds) for f in (36, 37.5, 50, 60))
    strain = scene.strain + TimeSeries(lines, 1 / 1024, epoch=EPOCH)
    assert max(values(scene.template, strain, strain.psd(2))[:5]) > 100
