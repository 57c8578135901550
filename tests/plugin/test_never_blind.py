"""A loud blip is caught whatever the template and the PSD, or the user is told."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from pycbc import DYN_RANGE_FAC
from pycbc.types import FrequencySeries, zeros
from pycbc.waveform import get_waveform_filter

from pycbc_sgchisq import osg_chisq, osg_glitch_evidence
from pycbc_sgchisq.bases.cache import lookup
from pycbc_sgchisq.core.subspace import lags
from pycbc_sgchisq.plugin.columns import EVIDENCE
from pycbc_sgchisq.tools.add import command as add
from pycbc_sgchisq.tools.cache import command as cache_command
from pycbc_sgchisq.tools.followup import command as followup
from support.cache_fixtures import bank, build, cache  # noqa: F401
from support.in_process import Bench
from support.jobs import ESTIMATED_PSD, SEARCH
from support.programs import as_arguments, data, inspiral, read_triggers, write_bank

SNR = 100
PRECESSING = {"spin1x": 0.8, "inclination": 1.3}
MODELS = {
    "IMRPhenomD": ((36, 29), {}),
    "SPAtmplt": ((12, 9), {"phase_order": -1, "spin_order": -1}),
    "IMRPhenomXPHM": ((40, 10), PRECESSING),
    "SEOBNRv4_opt": ((20, 15), {}),
    "IMRPhenomTPHM": ((50, 20), PRECESSING),
}
# The sample rate, and the filter's gain in power at each frequency.
FILTERS = {
    "anti-alias": (4096, lambda f: 10 ** np.interp(f, [1650, 1900], [0, -12])),
    "anti-alias among the glitches": (
        1024,
        lambda f: 10 ** np.interp(f, [400, 450], [0, -10]),
    ),
    "notch and high-pass": (
        2048,
        lambda f: 10 ** np.interp(f, [20, 24, 58, 59, 61, 62], [-9, 0, 0, -8, -8, 0]),
    ),
}
SHIFTS = (0, 0.7, -5, 7)


def filtered_bench(model, kind):
    """Return a template, and the PSD of data that went through a filter."""
    (masses, more), (rate, gain) = MODELS[model], FILTERS[kind]
    bench = Bench(masses, rate=rate)
    bench.h[:] = get_waveform_filter(
        zeros(len(bench.f), dtype=np.complex64),
        approximant=model,
        mass1=masses[0],
        mass2=masses[1],
        f_lower=20,
        delta_f=bench.delta_f,
        delta_t=1 / rate,
        distance=1 / DYN_RANGE_FAC,
        **more,
    ).numpy()
    bench.use_psd(bench.psd.numpy() * gain(bench.f))
    return bench


def filtered_blip(bench, kind, f0):
    gain = FILTERS[kind][1](bench.f)
    blip = np.exp(-2 * np.log(np.maximum(bench.f, 1) / f0) ** 2) * gain**0.5
    return bench.noise(1) + bench.placed(blip, 8 * bench.rate, SNR)


def trigger_of(bench, strain, kind):
    """Return the sample at which the blip rings the template, outside stop bands."""
    passed = (FILTERS[kind][1](bench.f) > 0.1) & (bench.psd.numpy() > 0)
    product = np.divide(strain, bench.psd.numpy(), where=passed, out=0 * strain)
    return int(abs(np.fft.ifft(product * bench.h.conj(), bench.samples)).argmax())


@pytest.mark.filterwarnings("error:this template's basis")
@pytest.mark.parametrize("kind", FILTERS)
@pytest.mark.parametrize("model", MODELS)
def test_a_loud_blip_is_caught(model, kind, caplog):
    bench = filtered_bench(model, kind)
    unshifted, turn = (
        bench.h.copy(),
        list(MODELS).index(model) + list(FILTERS).index(kind),
    )
    for number, preset in enumerate(["search", "paper", "blip"]):
        # Over the grid, each preset meets each shift.
        shift = SHIFTS[(turn + number) % len(SHIFTS)]
        bench.h[:] = unshifted * np.exp(-2j * np.pi * bench.f * shift)
        # Preset blip starts at 100 Hz.
        strain = filtered_blip(bench, kind, 150 if preset == "blip" else 70)
        index = trigger_of(bench, strain, kind)
        job = bench.columns(strain, [index], {"osg-chisq-preset": preset})
        inputs = bench.h, FrequencySeries(strain, bench.delta_f), bench.psd, 20
        keywords = {"times": index / bench.rate, "preset": preset}
        chisq, _ = osg_chisq(*inputs, masses=bench.masses, **keywords)
        assert chisq > 0.15 * SNR**2, (preset, shift)
        assert job["osg_chisq"][0] == pytest.approx(chisq, rel=0.01), (preset, shift)
        evidence = osg_glitch_evidence(*inputs, **keywords)
        assert evidence > 0.3 * SNR**2, (preset, shift)
        assert job[EVIDENCE][0] == pytest.approx(evidence, rel=1e-3)
    assert not caplog.records


def test_with_stop_bands_the_chisq_is_still_0_on_the_template():
    bench = filtered_bench("SEOBNRv4_opt", "anti-alias")
    as_filtered = bench.signal(30000, 1e3) * FILTERS["anti-alias"][1](bench.f) ** 0.5
    for signal in bench.signal(30000, 1e3), as_filtered:
        assert bench.columns(signal, [30000])["osg_chisq"] < 1


def test_a_template_beyond_the_end_of_the_data_wraps_in_the_api():
    bench = Bench()
    strain = FrequencySeries(bench.glitch(3 * 1024, SNR), bench.delta_f)
    shifted = bench.h * np.exp(-2j * np.pi * bench.f * 6)
    assert osg_glitch_evidence(shifted, strain, bench.psd, 20, times=13) > 0.3 * SNR**2


@pytest.mark.parametrize("span", [(-6.0, -2.0), (2.0, 3.0)])
def test_a_basis_in_the_wrong_place_is_reported(span, monkeypatch, caplog):
    monkeypatch.setattr(lags, "time_span", lambda *_: span)
    bench = Bench(o3=True)
    strain = FrequencySeries(bench.noise(0), bench.delta_f)
    with pytest.warns(RuntimeWarning, match="catches only"):
        osg_chisq(bench.h, strain, bench.psd, 20, times=8)
    bench.columns(strain.numpy(), [8000])
    assert "may miss glitches" in caplog.text


@pytest.mark.parametrize("error", [-1024, -3000, 200])
def test_a_blind_cache_is_reported_and_passed_over(error, cache, monkeypatch, caplog):  # noqa: F811
    def misplaced(*args, transport=lookup.transport):
        basis = transport(*args)
        return replace(basis, start=basis.start + error)

    monkeypatch.setattr(lookup, "transport", misplaced)
    bench = Bench()
    strain = bench.glitch(9000, SNR)
    found = bench.columns(strain, [9020], {"osg-chisq-cache": cache})
    assert "build the cache again" in caplog.text
    assert found["osg_chisq"] == bench.columns(strain, [9020])["osg_chisq"]


def test_a_region_that_matches_no_template_is_logged(caplog):
    Bench().veto({"osg-chisq-region": "mtotal > 500"})
    assert "'mtotal > 500' matches no template" in caplog.text


def test_every_command_catches_a_recorded_glitch_at_4096_hz(tmp_path, capsys):
    glitch = 1266281982.66
    job = (SEARCH | ESTIMATED_PSD) | {
        "frame-files": data("strain/H-H1_GWOSC_O3b_4KHZ_R1-1266281937-128.gwf"),
        "channel-name": "H1:GWOSC-4KHZ_R1_STRAIN",
        "gps-start-time": 1266281945,
        "gps-end-time": 1266282009,
        "pad-data": 8,
        "segment-length": 64,
        "segment-start-pad": 16,
        "segment-end-pad": 8,
        "sample-rate": 4096,
        "approximant": "SEOBNRv4_opt",
        "snr-threshold": 50,
        "bank-file": write_bank(tmp_path / "bank.hdf", [(20, 15), (36, 29)]),
        "osg-chisq": True,
    }
    plain, added, built = (tmp_path / f"H1-{n}.hdf" for n in ("job", "added", "cache"))
    in_loop = inspiral(plain, job)
    cache_command.main(as_arguments(job | {"output-file": built}))
    with h5py.File(plain, "r+") as file:
        for name in [name for name in in_loop if name.startswith("osg_")]:
            del file["H1"][name]
    more = {"trigger-file": plain, "output": added, "osg-chisq-cache": built}
    add.main(as_arguments(job | more))
    for triggers in in_loop, read_triggers(added):
        near = abs(triggers["end_time"] - glitch) < 0.5
        assert near.sum() == 2
        assert np.all(triggers["osg_chisq"][near] > 45000)
        assert np.all(triggers[EVIDENCE][near] > 25000)

    capsys.readouterr()
    row = {"trigger-file": added, "trigger-id": int(near.argmax())}
    followup.main(as_arguments(job | row | {"output-file": tmp_path / "figure.png"}))
    printed = dict(line.split(" = ") for line in capsys.readouterr().out.splitlines())
    assert float(printed["osg_chisq"]) > 45000
    assert float(printed[EVIDENCE]) > 25000
