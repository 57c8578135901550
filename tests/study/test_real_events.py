"""The defaults on a few of the real mergers and glitches of docs/results.md."""

import pytest

from support import real_events


@pytest.fixture(scope="module")
def heavy(tmp_path_factory):
    path = tmp_path_factory.mktemp("bank") / "bank.hdf"
    return {"bank-file": real_events.write_heaviest_bank(path)}


def test_the_merger_most_like_a_glitch_keeps_a_detectable_rank(tmp_path, heavy):
    found = [real_events.search("GW190521", i, tmp_path, heavy) for i in ("H1", "L1")]
    _, stock, ours = real_events.network_ranks(found)
    assert stock > ours > 8.5


def test_recorded_glitches_of_every_class_rank_low(tmp_path, heavy):
    strain, _ = real_events.recoloured_glitches("L1")
    triggers = real_events.search_strain(strain, "L1", tmp_path, heavy)
    assert triggers[real_events.STOCK].max() > 7
    assert triggers[real_events.OURS].max() < 6.5
