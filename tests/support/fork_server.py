"""Run Python scripts in forks of a process that has imported PyCBC's libraries.

Those imports take seconds, and are most of a small job's time. The server loads
nothing of ours, so the hooks start in each fork as they do in a new process. A fork
ends through the interpreter's own exit, which runs `atexit` and closes open files.
"""

import atexit
import gc
import importlib
import json
import os
import resource
import subprocess
import sys
import tempfile
import threading
import types
from contextlib import suppress
from functools import cache
from pathlib import Path

PRELOADED = """
    astropy.coordinates astropy.cosmology astropy.io.fits h5py igwn_ligolw.lsctables
    jinja2 lal lalframe lalsimulation matplotlib.backends.backend_agg matplotlib.pyplot
    scipy.interpolate scipy.io.wavfile scipy.signal scipy.stats
    pycbc.conversions pycbc.cosmology pycbc.detector pycbc.fft pycbc.types
"""
_one_at_a_time = threading.Lock()


def run_in_fork(command, cwd=None, env=None, limits=()):
    """Return what `subprocess.run` would, with the output captured as text."""
    with _one_at_a_time, tempfile.TemporaryDirectory() as folder:
        outputs = [Path(folder, name) for name in ("stdout", "stderr")]
        request = {
            "command": command,
            "cwd": str(Path(cwd or ".").resolve(strict=True)),
            "env": dict(os.environ if env is None else env),
            "limits": list(dict(limits).items()),
            "outputs": list(map(str, outputs)),
        }
        server = _server()
        try:
            print(json.dumps(request), file=server.stdin, flush=True)
            code = int(server.stdout.readline())
        except BaseException:
            _server.cache_clear()  # Its next answer would be to this request.
            raise
        printed = [path.read_text() for path in outputs]
    return subprocess.CompletedProcess(command, code, *printed)


@cache
def _server():
    # -P keeps this folder's modules from hiding those of the standard library.
    server = subprocess.Popen(
        [sys.executable, "-P", __file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
    atexit.register(server.communicate)  # It ends when its input closes.
    return server


def _serve():
    """Answer requests until there are no more. Only a fork returns, with its own."""
    requests, answers = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    gc.disable()
    for name in PRELOADED.split():
        with suppress(ModuleNotFoundError):  # PyCBC's versions need different ones.
            importlib.import_module(name)
    assert "pycbc_sgchisq" not in sys.modules
    gc.freeze()
    gc.enable()
    with requests, answers:
        for line in requests:
            if not (child := os.fork()):
                return json.loads(line)
            status = os.waitpid(child, 0)[1]
            print(os.waitstatus_to_exitcode(status), file=answers, flush=True)
    os._exit(0)


def _become(command, cwd, env, limits, outputs):
    """Give this process the state that a new one would have, and run the script."""
    for descriptor, path in enumerate(outputs, 1):
        with Path(path).open("w") as file:
            os.dup2(file.fileno(), descriptor)
    for kind, most in limits:
        resource.setrlimit(kind, (most, most))
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    sys.modules["numpy"].random.seed()
    sys.argv = command
    script = Path(command[0])
    sys.path[:0] = filter(None, env.get("PYTHONPATH", "").split(os.pathsep))
    importlib.invalidate_caches()
    sys.modules.pop("sitecustomize", None)
    sys.modules["site"].execsitecustomize()
    sys.path.insert(0, str(script.parent))
    main = sys.modules["__main__"] = types.ModuleType("__main__")
    main.__file__ = str(script)
    exec(compile(script.read_bytes(), script, "exec"), vars(main))


if __name__ == "__main__":
    _become(**_serve())
