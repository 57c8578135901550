import numpy as np
import pytest
from pycbc.vetoes.chisq import power_chisq_bins

from support import reference
from support.in_process import Bench

INDICES = np.arange(8900, 10100, 37)


def joint(bench, data, indices, bins, preset="search"):
    flags = {"osg-chisq-joint": True, "osg-chisq-preset": preset}
    return bench.columns(data, indices, flags, chisq_bins=str(bins))


@pytest.mark.parametrize("preset", ["search", "paper"])
@pytest.mark.parametrize(
    ("row", "bins"), [((14, 10), 40), ((36, 30), 16), ((90, 70), 3)]
)
def test_is_the_projection_on_the_sum_and_no_less_than_either_part(preset, row, bins):
    bench = Bench(row, rate=2048, duration=12, o3=True)
    space, indices = bench.space, 2 * INDICES + 1
    data = bench.noise(2) + bench.glitch(18000, snr=25)
    columns = joint(bench, data, indices, bins, preset)
    values, dof = columns["osg_joint_chisq"], columns["osg_joint_chisq_dof"][0]

    edges = power_chisq_bins(bench.template, bins, bench.psd, bench.f_low)
    both = reference.joint_subspace(space, bench.rows(preset), bench.h, edges)
    assert dof == len(both)
    np.testing.assert_allclose(
        values, reference.chisq(space, both, data, indices), 1e-3
    )

    power = reference.power_chisq_subspace(space, bench.h, edges)
    parts = np.array(
        [reference.chisq(space, power, data, indices), columns["osg_chisq"]]
    )
    assert np.all(values >= parts * (1 - 1e-4))
    # The glitch lies in both subspaces, and the plain sum counts it twice.
    assert values.max() < 0.9 * parts.sum(axis=0)[values.argmax()]


@pytest.mark.parametrize("preset", ["search", "paper"])
@pytest.mark.parametrize("row", [(12, 9), (110, 70)])
def test_is_zero_on_the_template(preset, row):
    bench = Bench(row, o3=True)
    columns = joint(bench, bench.signal(12001, snr=200, phase=1), [12001], 16, preset)
    assert columns["osg_joint_chisq_dof"] > 30
    assert columns["osg_joint_chisq"] < 1e-2


def test_one_bin_adds_nothing():
    bench = Bench()
    columns = joint(bench, bench.noise(3), INDICES, bins=1)
    np.testing.assert_allclose(columns["osg_joint_chisq"], columns["osg_chisq"], 1e-4)
    assert np.all(columns["osg_joint_chisq_dof"] == columns["osg_chisq_dof"])


def test_more_bins_than_frequencies_gives_the_true_dof():
    bench = Bench((150, 120), duration=8)
    columns = joint(bench, bench.signal(6000, snr=50), [6000], bins=1000)
    assert 0 < columns["osg_joint_chisq_dof"] < 2 * 1000 - 2
    assert columns["osg_joint_chisq"] < 1e-2
