"""Which event a trigger is counted for."""

from types import SimpleNamespace

import numpy as np
import pytest

from pycbc_sgchisq.study.measure.outcomes import owners
from pycbc_sgchisq.study.simulate.sources import Blip, Event, Merger

STRETCH = SimpleNamespace(
    times=[10.0, 15.0, 20.0],
    events=[
        Event("glitches", 0, Blip(f0=50, gbw=2, phase=0)),
        Event("signals", 0, Merger("IMRPhenomP", 30, 30)),
        Event("gaussian-noise", 0),
    ],
)
TIMES = np.array([9.4, 9.6, 12.0, 13.0, 14.6, 15.6, 20.4, 20.6])


@pytest.mark.parametrize(
    ("duration", "expected"),
    [
        (2, [-1, 0, 0, -1, 1, -1, 2, -1]),
        (np.nan, [-1, 0, 0, 0, 1, -1, 2, -1]),
        (-1, [-1, 0, 0, 0, 1, -1, 2, -1]),
    ],
)
def test_a_glitch_owns_the_triggers_that_can_reach_it(duration, expected):
    triggers = {"end_time": TIMES, "template_duration": np.full(len(TIMES), duration)}
    assert owners(STRETCH, triggers).tolist() == expected
