import pytest

from support.live_recordings import replay_recordings
from support.real_events import OURS


def test_a_real_merger_is_found_and_real_glitches_rank_below_6(tmp_path):
    candidate, glitches = replay_recordings(tmp_path, every=8)
    for ifo in ("H1", "L1"):
        trigger = candidate[ifo]
        assert trigger["end_time"] == pytest.approx(candidate["merger"], abs=0.1)
        assert trigger["osg_chisq_dof"] > 0
    assert candidate["stat"] > 9
    for glitch, least_snr in zip(glitches, (100, 10), strict=True):
        assert glitch["snr"] > least_snr
        assert glitch[OURS] < 6
