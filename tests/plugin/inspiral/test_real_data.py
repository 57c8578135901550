import numpy as np
import pytest

from support.doc_blocks import block, run_shell
from support.jobs import GW150914, NITZ, gw150914_job
from support.programs import data, read_triggers, write_bank
from support.recording import audited_job

BANK = [(36, 32), (41, 33, 0.1, -0.2), (30, 25, -0.4, 0), (60, 40, 0.5, 0.5)]


@pytest.mark.parametrize("preset", ["search", "paper"])
@pytest.mark.parametrize("ifo", ["H1", "L1"])
def test_gw150914_passes(tmp_path, ifo, preset):
    ours = {
        "osg-chisq-preset": preset,
        "bank-file": write_bank(tmp_path / "bank.hdf", BANK),
    }
    triggers = audited_job(tmp_path, gw150914_job(ifo) | NITZ | ours, most_calls=3)
    loudest = {k: v[triggers["snr"].argmax()] for k, v in triggers.items()}
    assert loudest["end_time"] == pytest.approx(GW150914, abs=0.05)
    assert loudest["osg_chisq"] / loudest["osg_chisq_dof"] < 2
    assert loudest["sg_chisq"] not in (0, 1)


def test_the_manuals_run_marks_down_the_loud_glitch(tmp_path):
    frame = data("strain/H-H1_GWOSC_O3b_4KHZ_R1-1266281937-128.gwf")
    (tmp_path / frame.name).symlink_to(frame)
    run_shell(block("search.md", "A run on open data"), tmp_path)
    triggers = read_triggers(tmp_path / "triggers.hdf")
    glitch = (abs(triggers["end_time"] - 1266281982.66) < 0.5) & (triggers["snr"] > 50)
    assert glitch[triggers["snr"].argmax()]
    assert np.all(
        triggers["osg_chisq"][glitch] > 20 * triggers["osg_chisq_dof"][glitch]
    )
