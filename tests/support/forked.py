"""Run installed scripts without the seconds that each takes to import PyCBC."""

import gc
import os
import runpy
import sys
import traceback
from pathlib import Path

import h5py

from support.programs import BIN


def run_forked(words, cwd, path=()):
    """Run a script in a fork of this process, and return what it printed."""
    # Imported once here, and not by each fork.
    import pycbc.events.stat
    import pycbc.results
    import pycbc.workflow  # noqa: F401

    log = Path(cwd) / "last.log"
    if not (child := os.fork()):
        code = 1
        try:
            sys.stdout = sys.stderr = log.open("w", buffering=1)
            gc.freeze()
            os.chdir(cwd)
            folders = [*path, BIN, *os.get_exec_path()]
            os.environ["PATH"] = os.pathsep.join(map(str, folders))
            sys.argv = [str(BIN / words[0]), *map(str, words[1:])]
            runpy.run_path(sys.argv[0], run_name="__main__")
            gc.collect()
            code = 0
        except SystemExit as end:
            print(end.code or "")
            code = bool(end.code)
        except BaseException:
            traceback.print_exc()
        finally:
            # The scripts leave this to the interpreter's exit, which a fork skips.
            for file in h5py.h5f.get_obj_ids(types=h5py.h5f.OBJ_FILE):
                h5py.h5f.flush(file)
            os._exit(code)
    assert not os.waitpid(child, 0)[1], f"{words}\n{log.read_text()[-3000:]}"
    return log.read_text()
