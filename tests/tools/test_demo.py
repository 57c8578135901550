"""pycbc_sgchisq_demo, through the installed command."""

import shlex

import numpy as np
import pytest

from support.programs import BIN, read_triggers, run


def test_demo_shows_the_stock_programs_numbers(tmp_path):
    folder = tmp_path / "new folder"
    lines = run("pycbc_sgchisq_demo", "--output-dir", folder).stdout.splitlines()
    (command,) = (shlex.split(line) for line in lines if "pycbc_inspiral" in line)
    assert command[0] == str(BIN / "pycbc_inspiral")
    assert "--osg-chisq" in command
    triggers = read_triggers(command[command.index("--output") + 1])
    reduced = triggers["osg_chisq"] / triggers["osg_chisq_dof"]

    start = next(i for i, line in enumerate(lines) if "newsnr" in line) + 1
    rows = lines[start : lines.index("", start)]
    snr, _, _, shown, rank = np.array([row.split()[-5:] for row in rows], float).T
    is_merger = np.array([row.startswith("merger") for row in rows])
    assert (is_merger.sum(), len(rows)) == (5, 10)
    loudest = triggers["snr"].argmax()
    assert snr.max() == pytest.approx(triggers["snr"][loudest], abs=0.051)
    assert shown[snr.argmax()] == pytest.approx(reduced[loudest], abs=0.051)
    assert shown[is_merger].max() < 3 < shown[~is_merger].min()
    assert rank[is_merger].min() > rank[~is_merger].max()
    assert (folder / "chisq-snr.png").read_bytes().startswith(b"\x89PNG")
