"""pycbc_sgchisq_demo, through the installed command."""

import re
import shlex

import numpy as np
import pytest

from pycbc_sgchisq.plugin.rankings import RANKINGS
from support.programs import BIN, read_triggers, run


def test_demo_shows_a_merger_that_only_stock_ranks_below_a_glitch(tmp_path):
    folder = tmp_path / "new folder"
    done = run("pycbc_sgchisq_demo", "--output-dir", folder)
    lines = done.stdout.splitlines()
    (command,) = (shlex.split(line) for line in lines if "pycbc_inspiral" in line)
    assert command[0] == str(BIN / "pycbc_inspiral")
    assert "--osg-chisq" in command
    assert "Filtering: 176/176" in done.stderr
    triggers = read_triggers(command[command.index("--output") + 1])

    start = next(i for i, line in enumerate(lines) if "newsnr" in line) + 1
    rows = lines[start : lines.index("", start)]
    snr, stock, ours = np.array([row.split()[-3:] for row in rows], float).T
    is_merger = np.array(["merger" in row for row in rows])
    assert (is_merger.sum(), len(rows)) == (5, 10)
    assert snr.max() == pytest.approx(triggers["snr"].max(), abs=0.051)
    highest = RANKINGS["newsnr_sgveto_bayes"].function(triggers).max()
    assert ours.max() == pytest.approx(highest, abs=0.051)
    below = np.sum(stock[is_merger] < stock[~is_merger].max())
    assert below > 0
    assert f"newsnr_sgveto puts {below} of the 5" in done.stdout
    assert ours[is_merger].min() > ours[~is_merger].max()
    assert "newsnr_sgveto_bayes puts none of the 5" in done.stdout
    said = " ".join(done.stdout.split())
    assert re.search(r"The blip: Against a blip [^.]* for a glitch", said)
    assert re.search(r"The whistle: Against a burst [^.]* for a glitch", said)
    assert re.search(r"The very loud merger: Against [^.]* for a merger", said)
    assert (folder / "chisq-snr.png").read_bytes().startswith(b"\x89PNG")
