"""The defaults on a few of the real mergers and glitches of docs/results.md."""

import pytest

from support import real_events


@pytest.mark.parametrize(
    ("event", "ifo", "snr_threshold"),
    [("GW150914", "H1", 17), ("GW190519_153544", "H1", 8)],
)
def test_a_real_merger_keeps_its_rank(tmp_path, event, ifo, snr_threshold):
    changes = {"snr-threshold": snr_threshold}
    triggers = real_events.search(event, ifo, tmp_path, changes)
    _, stock, ours = real_events.merger_ranks(triggers)
    assert stock > 7
    assert ours > 0.9 * stock
