"""The main job runs from a copy installed outside the checkout. No network is used."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from support.jobs import gaussian_job
from support.programs import BIN, CHECKOUT, as_arguments, read_triggers, write_bank

OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index", "--quiet"]


def call(*command, cwd):
    env = {
        k: v for k, v in os.environ.items() if not k.startswith(("GIT_", "PYTHONPATH"))
    }
    result = subprocess.run(
        list(map(str, command)), cwd=cwd, env=env, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr[-3000:]
    return result.stdout


def files_in(folder):
    paths = (path for path in folder.rglob("*") if "__pycache__" not in path.parts)
    return {path.relative_to(folder) for path in paths if path.is_file()}


@pytest.fixture
def source(tmp_path):
    """A repository of the files as they are now, committed or not."""
    copy = tmp_path / "source"
    for folder in ("pycbc_sgchisq", "bin", "config"):
        shutil.copytree(CHECKOUT / folder, copy / folder, symlinks=True)
    for name in ("setup.cfg", "pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(CHECKOUT / name, copy)
    author = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    for words in (["init"], ["add", "."], [*author, "commit", "-m", "Copy"]):
        call("git", *words, cwd=copy)
    return copy


@pytest.fixture
def python(tmp_path):
    """A new environment with this one's packages, except for ours."""
    call(sys.executable, "-m", "venv", "--without-pip", "venv", cwd=tmp_path)
    (packages,) = tmp_path.glob("venv/lib/*/site-packages")
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if "pycbc_sgchisq" not in entry.name and entry.name != "__pycache__":
            (packages / entry.name).symlink_to(entry)
    return tmp_path / "venv" / "bin" / "python"


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_main_job_runs(tmp_path, source, python, route):
    pip = python, "-m", "pip"
    if route == "wheel":
        call(*pip, "wheel", *OFFLINE, source, cwd=tmp_path)
    (target,) = (
        tmp_path.glob("*.whl") if route == "wheel" else [f"git+{source.as_uri()}"]
    )
    call(*pip, "install", *OFFLINE, target, cwd=tmp_path)
    config = files_in(source / "config")
    expected_files = files_in(source / "pycbc_sgchisq") | {"config" / p for p in config}
    shutil.rmtree(source)

    where = call(
        python, "-c", "import pycbc_sgchisq as p; print(p.__file__)", cwd=tmp_path
    )
    assert where.startswith(str(tmp_path / "venv"))
    assert {p.name for p in (CHECKOUT / "bin").iterdir()} <= {
        p.name for p in python.parent.iterdir()
    }
    assert files_in(Path(where.strip()).parent) == expected_files
    call(python.with_name("pycbc_sgchisq_files"), "--copy-to", "mine", cwd=tmp_path)
    assert files_in(tmp_path / "mine") >= {*config, Path("presets/search.ini")}
    bank = write_bank(tmp_path / "bank.hdf", [(36, 32)])
    job = gaussian_job(64) | {
        "bank-file": bank,
        "snr-threshold": 3.5,
        "output": "out.hdf",
    }
    call(
        python, BIN / "pycbc_inspiral", *as_arguments(job), "--osg-chisq", cwd=tmp_path
    )
    assert read_triggers(tmp_path / "out.hdf")["osg_chisq"].min() > 0
