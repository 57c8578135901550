import numpy as np
import pytest

from pycbc_sgchisq.core.glitches import paper_grid
from support import reference

RANGES = (40, 120), (5, 50)


@pytest.mark.parametrize(
    ("mass", "points", "area"), [(7, 1288, 937.79), (25, 156, 112.38)]
)
def test_size_and_area_are_the_papers(mass, points, area):
    f0, _ = paper_grid.grid(mass, mass, *RANGES)
    sides = paper_grid.side_lengths(paper_grid.chirp_mass(mass, mass), *RANGES)
    assert len(f0) == pytest.approx(points, rel=0.02)
    assert np.prod(sides) == pytest.approx(area, rel=0.02)


@pytest.mark.parametrize("total", [14, 69.9, 70, 90, 100, 120, 130, 160, 250])
def test_grid_follows_table_one(total):
    masses = 0.5 * total, 0.5 * total
    np.testing.assert_allclose(
        paper_grid.grid(*masses, *RANGES), reference.grid(*masses), rtol=1e-7
    )


@pytest.mark.parametrize(
    "step", [(1e-5, 0, 0), (0, 0.02, 0), (0, 0, 0.1), (1e-5, 0.02, 0.1)]
)
def test_both_metrics_give_the_distance_between_neighbours(step):
    t = np.arange(-1, 1, 2**-13)

    def glitch(t0, f0, q):
        phase = 2 * np.pi * f0 * (t - t0)
        return reference.unit(np.exp(-((phase / q) ** 2)) * np.sin(phase))

    def omega_nu(t0, f0, q):
        return np.array([t0, 2 * np.pi * f0, 2 * np.pi * f0 / q])

    centre, step = np.array([0, 60.0, 12.0]), np.array(step)
    ends = centre - step / 2, centre + step / 2
    distance = np.sum((glitch(*ends[1]) - glitch(*ends[0])) ** 2)
    other_step = omega_nu(*ends[1]) - omega_nu(*ends[0])
    first = step @ paper_grid.metric_f0_q(*centre[1:]) @ step
    second = (
        other_step @ paper_grid.metric_omega_nu(*omega_nu(*centre)[1:]) @ other_step
    )
    assert [first, second] == pytest.approx([distance, distance], rel=1e-3)
