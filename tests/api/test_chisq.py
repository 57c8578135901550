import inspect
from contextlib import suppress

import lal
import numpy as np
import pytest
from pycbc import DYN_RANGE_FAC
from pycbc.filter import matched_filter
from pycbc.types import Array, FrequencySeries, TimeSeries

from pycbc_sgchisq import osg_chisq, osg_glitch_evidence
from support import reference
from support.in_process import Bench

EPOCH = 1200000000
INDICES = np.arange(8900, 10100, 37)
TIMES = EPOCH + INDICES / 1024


@pytest.fixture(scope="module")
def bench():
    return Bench(o3=True)


@pytest.fixture(scope="module")
def data(bench):
    spectrum = bench.noise(1) + bench.glitch(9000, snr=30)
    return FrequencySeries(spectrum, bench.delta_f, epoch=EPOCH)


@pytest.mark.parametrize("preset", ["search", "paper"])
def test_times_and_series_give_the_jobs_values(bench, data, preset):
    job = bench.columns(data.numpy(), INDICES, {"osg-chisq-preset": preset})
    inputs = bench.template, data, bench.psd, 20
    at_times, dof = osg_chisq(*inputs, times=TIMES, preset=preset)
    series, series_dof = osg_chisq(*inputs, preset=preset)
    assert dof == series_dof == job["osg_chisq_dof"][0]
    np.testing.assert_allclose(at_times, job["osg_chisq"], rtol=1e-3)
    np.testing.assert_allclose(series.numpy()[INDICES], job["osg_chisq"], rtol=1e-3)
    snr = matched_filter(bench.template, data.astype(np.complex64), bench.psd, 20)
    assert isinstance(series, TimeSeries)
    assert np.array_equal(series.sample_times, snr.sample_times)


def test_keywords_are_the_flags(bench, data):
    recipe = {"f0_range": (50, 200), "q_range": np.array([8, 30])}
    chisq, dof = osg_chisq(
        *(bench.h, data, bench.psd, 20),
        times=TIMES,
        preset="paper",
        masses=bench.masses,
        svd_fraction=0.97,
        **recipe,
    )
    subspace = reference.paper_subspace(
        bench.space, bench.h, bench.masses, fraction=0.97, **recipe
    )
    assert dof == len(subspace)
    expected = reference.chisq(bench.space, subspace, data.numpy(), INDICES)
    np.testing.assert_allclose(chisq, expected, rtol=1e-3)
    assert osg_chisq(bench.h, data, bench.psd, 20, times=TIMES, max_dof=4)[1] == 4


def test_every_kind_of_array_gives_the_same(bench, data):
    h, x, psd = bench.h.astype(complex), data.numpy(), bench.psd.numpy().astype(float)
    expected, expected_dof = osg_chisq(bench.template, data, bench.psd, 20, times=TIMES)
    in_time = [FrequencySeries(s, bench.delta_f).to_timeseries() for s in (h, x)]
    small = 1 / DYN_RANGE_FAC
    kinds = {
        "lists": (h.tolist(), x.tolist(), psd.tolist()),
        "complex128": (h, x, psd),
        "single": (h.astype("c8"), x.astype("c8"), psd.astype("f4")),
        "PyCBC arrays": (Array(h), Array(x), Array(psd)),
        "time series": (*in_time, psd),
        "units of strain": (h * small, x * small, psd * small**2),
        "single, in units of strain": (
            (h * small).astype("c8"),
            (x * small).astype("c8"),
            psd * small**2,
        ),
        "a longer template": (np.pad(h, (0, 999)), x, psd),
    }
    for kind, inputs in kinds.items():
        copies = [np.asarray(series).copy() for series in inputs]
        chisq, dof = osg_chisq(
            *inputs, 20, times=Array(TIMES - EPOCH), delta_f=bench.delta_f
        )
        assert dof == expected_dof, kind
        np.testing.assert_allclose(chisq, expected, rtol=1e-4, err_msg=kind)
        assert all(map(np.array_equal, copies, map(np.asarray, inputs))), kind


def test_result_has_the_shape_of_times(bench, data):
    def at(times):
        return osg_chisq(bench.h, data, bench.psd, 20, times=times)[0]

    table = at(TIMES[:6].reshape(2, 3))
    assert table.shape == (2, 3)
    assert at(lal.LIGOTimeGPS(TIMES[4])) == pytest.approx(table[1, 1], rel=1e-5)
    assert at([]).shape == (0,)


def spoiled(series, value):
    copy = series.copy()
    copy[1600] = value
    return copy


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda b: {"times": EPOCH + 16}, "outside the data"),
        (lambda b: {"times": [np.nan]}, "outside the data"),
        (lambda b: {"delta_f": 0.25}, "frequency step"),
        (lambda b: {"low_frequency_cutoff": 0}, "low_frequency_cutoff"),
        (lambda b: {"low_frequency_cutoff": np.inf}, "low_frequency_cutoff"),
        (lambda b: {"low_frequency_cutoff": 600}, "above 600 Hz"),
        (lambda b: {"psd": spoiled(b.psd, np.nan)}, "PSD is negative or NaN"),
        (lambda b: {"psd": spoiled(b.psd, -1)}, "PSD is negative or NaN"),
        (lambda b: {"template": spoiled(b.h, np.nan)}, "NaN"),
        (lambda b: {"template": 0 * b.h}, "template is 0"),
        (lambda b: {"template": [b.h, b.h]}, "one-dimensional"),
        (lambda b: {"preset": "paper"}, "masses"),
        (lambda b: {"preset": "paper", "masses": (30, 0)}, "masses"),
        (lambda b: {"preset": "best"}, "preset"),
        (lambda b: {"q_range": 5}, "q-range"),
    ],
)
def test_bad_input_is_named(bench, data, change, message):
    inputs = {
        "template": bench.h,
        "data": data,
        "psd": bench.psd,
        "low_frequency_cutoff": 20,
    }
    with pytest.raises(ValueError, match=message):
        osg_chisq(**inputs | change(bench))


WRONG_TYPES = [None, "text", b"\xff", object(), {"a": 1}, {1, 2}, 1j, len, True]
WRONG_TYPES += [[[1], [2, 3]], np.array([1j, 2]), [None, None], 10**400]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("function", [osg_chisq, osg_glitch_evidence])
def test_any_badly_typed_argument_raises_value_error(bench, data, function):
    good = {"template": bench.h, "data": data, "psd": bench.psd}
    good |= {"low_frequency_cutoff": 20, "times": TIMES}
    passed = []
    for name, parameter in inspect.signature(function).parameters.items():
        for wrong in WRONG_TYPES:
            if wrong is not parameter.default:
                with suppress(ValueError):
                    function(**good | {name: wrong})
                    passed.append((name, wrong))
    assert passed == []
