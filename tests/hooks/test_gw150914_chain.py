"""The manual's commands, from strain to false-alarm rates and plots."""

import re
import subprocess
import sys

import h5py
import numpy as np
import pytest
from pycbc.events.ranking import get_sngls_ranking_from_trigs as rank
from pycbc.inject import InjectionSet
from pycbc.io import FieldArray
from pycbc.results import load_metadata_from_file

from pycbc_sgchisq.tools.plot_snrchi.points import read_found_injections
from support.doc_blocks import block, commands, run_shell
from support.forked import run_forked
from support.jobs import GW150914, gw150914_job
from support.programs import read_triggers, write_bank


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chain")
    for ifo in ("H1", "L1"):
        frame = gw150914_job(ifo)["frame-files"]
        (folder / frame.name).symlink_to(frame)
    templates = [(m, 0.8 * m) for m in np.geomspace(15, 80, 19)]
    write_bank(folder / "templates.hdf", templates, f_lower=np.full(19, 20.0))
    run_shell(block("workflows.md", "The same by hand"), folder)
    return folder


def ranking_in(heading, language="bash"):
    return re.search(r"newsnr_\w+", block("workflows.md", heading, language))[0]


def test_the_event_is_the_loudest_coincidence(folder):
    with h5py.File(folder / "statmap.hdf") as file:
        foreground = file["foreground"]
        loudest = foreground["stat"][:].argmax()
        squares = 0
        for ifo in ("H1", "L1"):
            assert foreground[f"{ifo}/time"][loudest] == pytest.approx(
                GW150914, abs=0.1
            )
            row = foreground[f"{ifo}/trigger_id"][loudest]
            triggers = read_triggers(folder / f"{ifo}-merged.hdf")
            assert triggers["osg_chisq_dof"][row] > 0
            squares += rank(triggers, ranking_in("The same by hand"))[row] ** 2
        assert foreground["stat"][loudest] == pytest.approx(squares**0.5, rel=1e-5)
        assert foreground["stat"][loudest] > 2 * file["background_exc/stat"][:].max()


def test_cuts_and_keywords_in_sngls_findtrigs(folder):
    for words in commands("workflows.md", "Cuts"):
        run_forked(words, folder)
    triggers = read_triggers(folder / "H1-merged.hdf")
    loud = rank(triggers, "newsnr_osg", osg_offset=0) > 3.6
    expected = loud & (triggers["osg_chisq"] < 1.5 * triggers["osg_chisq_dof"])
    assert 0 < expected.sum() < loud.sum() < len(loud)
    with h5py.File(folder / "singles.hdf") as file:
        rows, found = file["H1/trigger_id"][:], file["stat"][:]
    assert sorted(rows) == list(np.flatnonzero(expected))
    wanted = rank(triggers, "newsnr_osg", osg_offset=0)[rows]
    np.testing.assert_allclose(found, wanted, rtol=1e-6)
    assert not np.allclose(found, rank(triggers, "newsnr_osg")[rows])


def test_register_serves_a_script_that_imports_only_events(folder):
    script = block("workflows.md", "In Python", "python")
    script += "import sys; assert 'pycbc.waveform' not in sys.modules"
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=folder)
    triggers = read_triggers(folder / "H1-merged.hdf")
    expected = rank(triggers, ranking_in("In Python", "python")).max()
    assert float(printed) == pytest.approx(expected)


def test_plots(folder):
    for words in commands("workflows.md", "Plots") + commands(
        "review.md", "The χ² plot"
    ):
        run_forked(words, folder)
    for name, word in [
        ("snrchi.png", "sine-Gaussian"),
        ("histogram.png", "osg_rchisq"),
        ("against-mass.png", "Osg_Glitch_Evidence"),
    ]:
        assert word in load_metadata_from_file(str(folder / name)).get(name, "title")


def test_found_injections_come_from_hdfinjfind(folder):
    """Call the event an injection, so that the stock tool finds it."""
    names = [
        "mass1",
        "mass2",
        "distance",
        "ra",
        "dec",
        "inclination",
        "polarization",
        "coa_phase",
    ]
    names += [f"spin{body}{axis}" for body in "12" for axis in "xyz"]
    samples = {name: np.ones(1) for name in names} | {"tc": np.array([GW150914])}
    table = FieldArray.from_kwargs(**samples)
    InjectionSet.write(str(folder / "inj.hdf"), table, injtype="cbc")
    find = "pycbc_coinc_hdfinjfind --trigger-files statmap.hdf --output-file found.hdf"
    run_forked(
        f"{find} --injection-files inj.hdf --injection-window 0.2".split(), folder
    )
    merged = folder / "L1-merged.hdf"
    points = read_found_injections(folder / "found.hdf", merged, "L1", "osg_snr")
    (snr,), (reduced,) = points.reduced
    triggers = read_triggers(merged)
    (row,) = np.flatnonzero(triggers["snr"] == snr)
    assert triggers["end_time"][row] == pytest.approx(GW150914, abs=0.1)
    assert reduced * triggers["osg_chisq_dof"][row] == pytest.approx(
        triggers["osg_chisq"][row]
    )
