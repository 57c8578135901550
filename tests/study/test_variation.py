"""The study's psd_var_val, against PyCBC's for an event that is alone."""

from dataclasses import replace

import numpy as np
import pycbc.psd
from pycbc.types import TimeSeries

from pycbc_sgchisq.study.simulate.noise import model_noise
from pycbc_sgchisq.study.simulate.sources import Arches, Event
from pycbc_sgchisq.study.simulate.strain import Stretch, simulate
from pycbc_sgchisq.study.simulate.variation import PsdVariation

RATE, SECONDS = 512, 512


def test_an_event_among_others_gets_the_value_that_pycbc_gives_it_alone():
    noise = model_noise("", "aLIGOZeroDetHighPower")
    times = np.arange(240, 270, 6.0)
    events = [Event("", 0, Arches(45, 3), 25)] * len(times)
    dense = Stretch(0, SECONDS, RATE, 15, noise, events, times)
    bare, full, alone = (
        simulate(
            replace(dense, events=events[own], times=times[own]),
            np.random.default_rng(1),
        )
        for own in (slice(0), slice(None), slice(2, 3))
    )
    variation = PsdVariation(8, 0.25, 8, (20, 200))
    powers = np.array([variation.power(x, noise, RATE) for x in (bare, full)])
    triggers = np.r_[np.linspace(100, 200, 30), times[2] + np.array([-2, -1, 0.3, 1.6])]
    ours = variation.values(powers, times - 2.5, triggers)

    def pycbcs(strain):
        series = pycbc.psd.calc_filt_psd_variation(
            TimeSeries(strain, 1 / RATE), 8, 0.25, SECONDS, 8, 4, "median", 20, 200
        )
        return pycbc.psd.find_trigger_value(series, triggers * RATE, 0, RATE)

    # PyCBC estimates the PSD, whose errors raise all of its values by a few percent.
    bias = np.mean(pycbcs(alone)[:30] / ours[:30])
    assert 1 < bias < 1.08
    np.testing.assert_allclose(bias * ours, pycbcs(alone), rtol=0.04)
    assert np.corrcoef(ours[:30], pycbcs(alone)[:30])[0, 1] > 0.9
    assert ours[-1] > 1.3
    assert pycbcs(full)[30] > 1.3 * ours[30]
