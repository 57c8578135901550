"""Gaussian noise with the measured O3 spectrum, lines included, at fixed times."""

import numpy as np
import pytest

from support.in_process import Bench
from support.statistics import assert_chisq_distributed

SAMPLES = 1200
# Longer than the vectors of these templates, so that the values are independent.
SECONDS_APART = 4


@pytest.mark.parametrize("preset", ["search", "paper"])
@pytest.mark.parametrize(
    ("row", "duration"), [((30, 25), 16), ((80, 50, 0.6, 0.2), 100), ((16, 12), 512)]
)
def test_values_are_chisq_distributed(preset, row, duration):
    bench = Bench(row, duration, o3=True)
    veto = bench.veto(
        {"osg-chisq-preset": preset, "osg-chisq-joint": True}, chisq_bins="8"
    )
    # An odd step, so that triggers fall on and between the vectors' samples.
    indices = np.arange(
        5 * bench.rate, bench.samples - 2 * bench.rate, SECONDS_APART * bench.rate + 1
    )
    runs = [
        veto.values(*bench.arguments(bench.noise(seed), indices))
        for seed in range(SAMPLES // len(indices))
    ]
    for column in ("osg_chisq", "osg_joint_chisq"):
        (dof,) = np.unique([run[f"{column}_dof"] for run in runs])
        assert_chisq_distributed(np.concatenate([run[column] for run in runs]), dof)
