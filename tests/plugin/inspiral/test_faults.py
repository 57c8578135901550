import resource
import signal

import numpy as np
import pytest

from support.jobs import gaussian_job
from support.programs import as_arguments, inspiral, read_triggers, run, write_bank
from support.start_up import PICKLABLE_OPTIONS, with_start_up

# Enough for a job; a request that was not refused would need far more.
MEMORY_CAP = 3 * 2**30

KILL_BETWEEN_STOCK_COLUMNS_AND_OURS = """
import os, signal, h5py
create = h5py.Group.create_dataset
def create_or_die(group, name, *args, **kwargs):
    if name == "osg_chisq_dof":
        os.kill(os.getpid(), signal.SIGKILL)
    return create(group, name, *args, **kwargs)
h5py.Group.create_dataset = create_or_die
"""


@pytest.fixture
def job(tmp_path):
    bank = write_bank(tmp_path / "bank.hdf", [(36, 32), (50, 40), (70, 60)])
    return gaussian_job(64) | {
        "bank-file": bank,
        "osg-chisq": True,
        "snr-threshold": 3.5,
    }


def attempt(options, output, **kwargs):
    return run(
        "pycbc_inspiral",
        *as_arguments(options),
        "--output",
        output,
        check=False,
        fresh=False,
        **kwargs,
    )


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ({"osg-chisq-q-range": (5, 1e6)}, "--osg-chisq-q-range"),
        ({"osg-chisq-family-file": "dense.ini"}, "the limit is"),
        ({"osg-chisq-joint": True, "chisq-bins": None}, "--chisq-bins"),
        ({"osg-chisq": True, "processing-scheme": "cuda"}, "--processing-scheme"),
    ],
)
def test_refused_in_one_line_before_strain_is_read(tmp_path, flags, named):
    (tmp_path / "dense.ini").write_text("[sine-gaussian]\nspacing = 0.003\n")
    options = (
        gaussian_job() | {"fake-strain": None, "frame-files": "absent.gwf"} | flags
    )
    cap = {resource.RLIMIT_AS: MEMORY_CAP}
    result = attempt(options, "triggers.hdf", cwd=tmp_path, limits=cap)
    assert result.returncode == 2
    assert named in result.stderr.splitlines()[-1]
    assert "Traceback" not in result.stderr
    assert not (tmp_path / "triggers.hdf").exists()


def test_a_kill_while_writing_leaves_no_trigger_file(job, tmp_path):
    env = with_start_up(tmp_path, KILL_BETWEEN_STOCK_COLUMNS_AND_OURS)
    result = attempt(job, tmp_path / "out" / "triggers.hdf", env=env)
    assert result.returncode == -signal.SIGKILL
    assert not list((tmp_path / "out").glob("*.hdf"))


def test_a_full_disk_is_named_and_leaves_nothing(job, tmp_path):
    output = tmp_path / "out" / "triggers.hdf"
    result = attempt(job, output, limits={resource.RLIMIT_FSIZE: 30000})
    assert result.returncode == 1
    assert f"File too large: '{output}'" in result.stderr
    assert not list(output.parent.iterdir())


def test_a_job_resumed_from_a_checkpoint_writes_the_same(job, tmp_path):
    whole = inspiral(tmp_path / "whole.hdf", job)
    env, output = with_start_up(tmp_path, PICKLABLE_OPTIONS), tmp_path / "resumed.hdf"
    job |= {"checkpoint-interval": 9999}
    assert (
        attempt(job | {"checkpoint-exit-maxtime": -1}, output, env=env).returncode == 77
    )
    for change, named in [
        ({"osg-chisq-preset": "paper"}, "osg_chisq_preset: from search to paper"),
        ({"osg-chisq": None}, "the columns: from"),
    ]:
        refused = attempt(job | change, output, env=env)
        (line,) = refused.stderr.splitlines()
        assert refused.returncode == 1 and not output.exists()
        assert "checkpoint was written with other veto options" in line
        assert named in line
    assert attempt(job, output, env=env).returncode == 0
    for name, values in read_triggers(output).items():
        np.testing.assert_allclose(values, whole[name], rtol=1e-3, err_msg=name)
    assert read_triggers(output).keys() == whole.keys()
