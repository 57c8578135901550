"""The hook serves any veto, only where it can, and never breaks PyCBC."""

import subprocess
import sys

import numpy as np
import pytest

from support.jobs import gaussian_job
from support.programs import (
    BIN,
    as_arguments,
    inspiral,
    read_attributes,
    read_triggers,
    run,
    write_bank,
)
from support.recording import install_vetoes
from support.start_up import with_start_up

TOY_VETOES = """
import numpy as np

class Toy:
    returns = {"toy_power": np.float32}

    @staticmethod
    def insert_option_group(parser):
        parser.add_argument("--toy-power", type=float)

    @classmethod
    def from_cli(cls, opt, bank, chisq_bins):
        toy = cls()
        toy.do, toy.power = opt.toy_power is not None, opt.toy_power
        toy.attributes = {"toy_power": opt.toy_power}
        return toy

    def values(self, stilde, template, psd, snrv, norm, chisq, dof, indices):
        return abs(snrv * norm) ** self.power

class Thief(Toy):
    returns = {"chisq": np.float32}

class Twin(Toy):
    returns = {"twin": np.float32}
"""
BREAKAGES = {
    "our package fails to import": """
import sys
sys.modules["pycbc_sgchisq.hooks.seams"] = None
""",
    "PyCBC has changed": """
from pycbc.vetoes.sgchisq import SingleDetSGChisq as host
values = host.values
host.values = lambda *args: values(*args)
""",
    "PyCBC has lost a method": """
from pycbc.events import EventManager
del EventManager.restore_state
""",
}
# A later script might name its arguments, and a later library take more of them.
WITH_KEYWORDS = {
    "from_cli(opt, bank, opt.chisq_bins)": "from_cli(opt, bank, chisq_bins=16, new=1)",
    "idx+stilde.analyze.start)\n\n        out_vals['cont_chisq']": (
        "new=1, indices=idx+stilde.analyze.start)\n        out_vals['cont_chisq']"
    ),
    "segments(opt, segments, gwstrain, flen, delta_f,\n                  flow,": (
        "segments(opt, fd_segments=segments, gwstrain=gwstrain, flen=flen, "
        "delta_f=delta_f, flow=flow,"
    ),
    "events(names, [edata": "events(new=1, columns=names, vectors=[edata",
    "last_progress_update = -1.0": """
import functools
def taking_new(stock):
    return functools.wraps(stock)(lambda *args, new, **kwargs: stock(*args, **kwargs))
host, manager = SingleDetSGChisq, events.EventManager
host.from_cli = classmethod(taking_new(host.from_cli.__func__))
host.values = taking_new(host.values)
manager.add_template_events = taking_new(manager.add_template_events)
""",
}
REQUIRED = {
    "pycbc_inspiral_skymax": "--sky-maximization-method hom",
    "pycbc_multi_inspiral": """
        --output x --instruments H1 --bank-file x --low-frequency-cutoff 20""",
}


@pytest.fixture
def job(tmp_path):
    bank = write_bank(tmp_path / "bank.hdf", [(36, 32), (50, 40)])
    return gaussian_job(64) | {"bank-file": bank, "snr-threshold": 3.5}


@pytest.mark.parametrize("ours", [True, None])
def test_a_second_veto_runs_and_faulty_ones_are_passed_over(job, tmp_path, ours):
    (tmp_path / "toys.py").write_text(TOY_VETOES)
    env = install_vetoes(
        tmp_path,
        toy="toys:Toy",
        thief="toys:Thief",
        twin="toys:Twin",
        lost="absent:Veto",
    )
    flags = {"toy-power": 3, "osg-chisq": ours, "multiprocessing-nprocesses": 2}
    triggers = inspiral(tmp_path / "triggers.hdf", job | flags, env=env, fresh=False)
    np.testing.assert_allclose(triggers["toy_power"], triggers["snr"] ** 3, rtol=1e-5)
    assert read_attributes(tmp_path / "triggers.hdf")["toy_power"] == 3
    assert ("osg_chisq" in triggers) == bool(ours)
    assert "twin" not in triggers
    assert not np.allclose(triggers["chisq"], triggers["toy_power"])


@pytest.mark.parametrize("breakage", BREAKAGES)
def test_without_the_hook_stock_runs_and_our_flags_fail(job, tmp_path, breakage):
    env, output = with_start_up(tmp_path, BREAKAGES[breakage]), tmp_path / "out.hdf"
    arguments = [*as_arguments(job), "--output", output, "--osg-chisq"]
    refused = run("pycbc_inspiral", *arguments, env=env, check=False, fresh=False)
    assert refused.returncode == 2
    if breakage.startswith("PyCBC"):
        (line,) = refused.stderr.splitlines()
        assert "cannot attach" in line
    else:
        assert "unrecognized arguments: --osg-chisq" in refused.stderr
        assert "pycbc-sgchisq is off" in refused.stderr
    assert len(inspiral(output, job, env=env, fresh=False)["snr"])


def test_a_plugin_that_is_off_needs_no_seam(job, tmp_path):
    (tmp_path / "toys.py").write_text(TOY_VETOES)
    with_start_up(tmp_path, BREAKAGES["PyCBC has lost a method"])
    given = {"env": install_vetoes(tmp_path, toy="toys:Toy"), "fresh": False}
    assert len(inspiral(tmp_path / "out.hdf", job, **given)["snr"])
    words = [*as_arguments(job), "--toy-power", 2]
    refused = run("pycbc_inspiral", *words, check=False, **given)
    assert refused.returncode == 2
    assert "has no EventManager.restore_state" in refused.stderr


def test_wrappers_pass_keyword_arguments_on(job, tmp_path):
    source = (BIN / "pycbc_inspiral").read_text()
    for old, new in WITH_KEYWORDS.items():
        assert source.count(old) == 1
        source = source.replace(old, new)
    (tmp_path / "later").write_text(source)
    output = tmp_path / "out.hdf"
    run(tmp_path / "later", *as_arguments(job), "--osg-chisq", "--output", output)
    assert read_triggers(output)["osg_chisq_dof"].min() > 0


@pytest.mark.parametrize("program", REQUIRED)
def test_other_searches_reject_our_flags(tmp_path, program):
    arguments = [*REQUIRED[program].split(), "--osg-chisq"]
    result = run(program, *arguments, cwd=tmp_path, check=False)
    assert result.returncode == 2
    assert result.stderr.endswith("unrecognized arguments: --osg-chisq\n")


def test_skymax_refuses_our_rankings_at_start_up(tmp_path):
    program, ranking = "pycbc_inspiral_skymax", "newsnr_sgveto_odds"
    arguments = [*REQUIRED[program].split(), "--keep-loudest-stat", ranking]
    result = run(program, *arguments, cwd=tmp_path, check=False)
    assert result.returncode == 2
    (line,) = result.stderr.splitlines()
    assert ranking in line
    assert "this program cannot compute" in line


def test_skymax_still_runs(job, tmp_path):
    in_plane = {name: [0.1] for name in ("spin1x", "spin1y", "spin2x", "spin2y")}
    write_bank(job["bank-file"], [(36, 32)], inclination=[0.5], **in_plane)
    job |= {
        "approximant": "IMRPhenomPv2",
        "sky-maximization-method": "precessing",
        "cluster-function": None,
        "cluster-method": "window",
        "output": tmp_path / "triggers.hdf",
    }
    run("pycbc_inspiral_skymax", *as_arguments(job))
    triggers = read_triggers(job["output"])
    assert len(triggers["u_vals"])
    assert "osg_chisq" not in triggers


def test_other_programs_meet_unpatched_classes_and_none_of_our_numerics():
    script = """
import argparse, sys
import pycbc.waveform
from pycbc.events import EventManager
from pycbc.vetoes.sgchisq import SingleDetSGChisq as host

host.insert_option_group(argparse.ArgumentParser())
assert hasattr(host.insert_option_group, "__wrapped__")
for method in (host.values, host.from_cli, EventManager.write_to_hdf):
    assert not hasattr(method, "__wrapped__"), method
assert "pycbc_sgchisq.core.subspace" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
