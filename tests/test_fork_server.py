"""The suite's forked programs must behave as new processes do."""

import os
import sys

import h5py
import pytest

from support.programs import run

SCRIPT = f"""#!{sys.executable}
import atexit, multiprocessing, os, signal, sys
import h5py
print(sys.argv[1:], os.getcwd(), sys.path[0], os.environ["WORD"])
print("pycbc_sgchisq" in sys.modules, "pycbc.waveform" in sys.modules, flush=True)
atexit.register(print, "at exit", file=sys.stderr)
def square(x):
    return x * x
with multiprocessing.Pool(1) as pool:
    left_open = h5py.File("out.hdf", "w")
    left_open["squares"] = pool.map(square, [2, 3])
exec(sys.argv[1])
"""


@pytest.mark.parametrize(
    ("ending", "code"),
    [
        ("pass", 0),
        ("sys.exit(77)", 77),
        ("sys.exit('refused')", 1),
        ("1 / 0", 1),
        ("left_open.close(); os.kill(os.getpid(), signal.SIGKILL)", -9),
    ],
)
def test_a_fork_ends_as_a_new_process_does(tmp_path, ending, code):
    script = tmp_path / "script"
    script.write_text(SCRIPT)
    script.chmod(0o755)
    (tmp_path / "sitecustomize.py").write_text("print('started')")
    env = os.environ | {"WORD": "word", "PYTHONPATH": str(tmp_path)}
    seen = []
    for fresh in True, False:
        result = run(script, ending, cwd=tmp_path, env=env, fresh=fresh, check=False)
        assert result.returncode == code
        with h5py.File(tmp_path / "out.hdf") as file:
            assert list(file["squares"]) == [4, 9]
        (tmp_path / "out.hdf").unlink()
        seen.append((result.stdout, result.stderr.splitlines()[-2:]))
    assert seen[0] == seen[1]
