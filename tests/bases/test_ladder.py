"""Light templates share bases in a job with no cache."""

import numpy as np
import pytest

from pycbc_sgchisq import osg_chisq
from pycbc_sgchisq.bases import ladder
from pycbc_sgchisq.bases.ladder import Ladder
from pycbc_sgchisq.core.glitches.settings import load_preset
from pycbc_sgchisq.core.subspace.capture import captured_share
from pycbc_sgchisq.core.subspace.design import fit_basis, place_glitches
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.plugin.column_maker import as_template
from support import reference
from support.in_process import Bench

SEARCH = load_preset("search")
ROWS = [(9, 8), (9.05, 8, 0.02, 0), (12, 6, 0.1, 0.1), (8, 7.5, -0.3, 0), (13, 11)]
INDICES = np.arange(9000, 10000, 111)


def noise_of(bench):
    return NoiseWeights(
        bench.psd.numpy(), bench.delta_f, bench.f_low, SEARCH.glitches.rate
    )


@pytest.fixture(scope="module")
def benches():
    return [Bench(row, o3=True) for row in ROWS]


def test_a_basis_is_the_same_in_any_company_and_loses_little(benches, monkeypatch):
    designed, design = [], ladder.design_basis
    monkeypatch.setattr(
        ladder, "design_basis", lambda *a: designed.append(1) or design(*a)
    )
    noise, templates = noise_of(benches[0]), [as_template(b.template) for b in benches]
    job = Ladder(SEARCH, noise)
    together = [job.basis(template) for template in templates]
    assert len(designed) < len(ROWS)
    for template, basis in zip(templates, together, strict=True):
        alone = Ladder(SEARCH, noise).basis(template)
        np.testing.assert_array_equal(alone.vectors, basis.vectors)
        placed = place_glitches(SEARCH, template, noise)
        own, shared = (
            captured_share(b, placed, template, noise)
            for b in (fit_basis(SEARCH, placed, noise), basis)
        )
        assert shared > own - 0.035


def test_the_value_is_exact_and_a_flag_gives_that_of_the_api():
    bench = Bench((9, 8), duration=128)
    data = bench.noise(1) + bench.glitch(9000, snr=20)
    noise = noise_of(bench)
    basis = Ladder(SEARCH, noise).basis(as_template(bench.template))
    rows = reference.basis_rows(bench.space, basis, noise.rate)
    expected, dof = bench.expected(data, INDICES, rows)
    shared = bench.columns(data, INDICES)
    np.testing.assert_allclose(shared["osg_chisq"], expected, rtol=1e-3)

    own = bench.columns(data, INDICES, {"osg-chisq-own-bases": True})
    chisq, own_dof = osg_chisq(bench.h, data, bench.psd, 20, times=INDICES / 1024)
    np.testing.assert_allclose(own["osg_chisq"], chisq, rtol=1e-3)
    assert shared["osg_chisq_dof"][0] == dof > own["osg_chisq_dof"][0] == own_dof


@pytest.mark.parametrize(
    "unlike",
    [
        {"row": (20, 15)},
        {"row": (14, 12, 0.8, 0.8)},
        {"row": (10, 9), "approximant": "SPAtmplt"},
        {"row": (9, 8), "rate": 256},
    ],
    ids=["heavy", "large spins", "early end", "narrow band"],
)
def test_a_template_unlike_its_stand_in_does_not_share(unlike):
    bench = Bench(**unlike)
    template = as_template(bench.template)
    assert Ladder(SEARCH, noise_of(bench)).basis(template) is None


@pytest.mark.parametrize("flag", [{"preset": "blip"}, {"svd-fraction": 0.8}])
def test_only_the_default_glitches_are_shared(benches, flag):
    flags = {f"osg-chisq-{key}": value for key, value in flag.items()}
    assert benches[0].veto().attributes["osg_chisq_shared_bases"]
    assert not benches[0].veto(flags).attributes["osg_chisq_shared_bases"]
