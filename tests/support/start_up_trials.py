"""Start PyCBC's scripts on a PyCBC in which one seam has been renamed.

Run as a script: it reads a list of [seam, program, words] as JSON, and prints for each
the exit code, the output, and the names in PyCBC that are ours once it has started.
PyCBC is imported once, with our hook held back, and each trial is a fork.
"""

import gc
import json
import os
import re
import sys
import tempfile
import traceback
import types
from functools import reduce
from importlib import import_module
from pathlib import Path

PRELOADED = """
    pycbc.waveform pycbc.events.cuts pycbc.io.live pycbc.workflow pycbc.strain
    pycbc.vetoes.sgchisq pycbc.population.live_pastro_utils pycbc.mchirp_area
    pycbc_sgchisq.plugin.veto
"""


def rename(seam, source):
    """Rename a seam, as a later PyCBC might, and return the script that goes along."""
    place, _, needed = seam.partition(":")
    if place.startswith("pycbc_"):
        assert needed in source
        return source.replace(needed, re.sub(r"(\w)(\W*)$", r"\1_2\2", needed))
    *path, name = needed.partition("(")[0].split(".")
    owner = reduce(getattr, path, import_module(place))
    stock = getattr(owner, name)
    if name == "__init__":  # Only its parameters can change.
        owner.__init__ = lambda self, other, *args: stock(self, other, *args)
        return source
    setattr(owner, f"{name}_2", stock)
    delattr(owner, name)
    for user in vars(owner).values():
        if getattr(user, "__globals__", None) is vars(owner):  # The module's own uses.
            names = (f"{n}_2" if n == name else n for n in user.__code__.co_names)
            user.__code__ = user.__code__.replace(co_names=tuple(names))
    return re.sub(rf"\b{name}\b", f"{name}_2", source)


def patched():
    """Return the functions and methods of PyCBC and h5py that are now ours."""
    found = set()
    for name, module in list(sys.modules.items()):
        if name.split(".")[0] in ("pycbc", "h5py"):
            classes = [v for v in vars(module).values() if isinstance(v, type)]
            for owner in module, *classes:
                for member in vars(owner).values():
                    if isinstance(member, staticmethod | classmethod):
                        member = member.__func__
                    if isinstance(member, types.FunctionType) and (
                        "pycbc_sgchisq" in Path(member.__code__.co_filename).parts
                    ):
                        found.add(member.__name__)
    return sorted(found)


def start(seam, program, words, report):
    """Run a script until it sets up its logging, which follows its options."""
    import pycbc

    import pycbc_sgchisq

    def started(*args, **kwargs):
        report.write_text(json.dumps(patched()))
        sys.exit(0)

    source = Path(sys.executable).with_name(program).read_text()
    script = report.with_name("staged")  # As a workflow would rename it.
    script.write_text(rename(seam, source) if seam else source)
    pycbc.init_logging = started
    pycbc_sgchisq.register()
    sys.argv = [program, *words]
    main = sys.modules["__main__"] = types.ModuleType("__main__")
    exec(compile(script.read_text(), script, "exec"), vars(main))


def trial(seam, program, words):
    with tempfile.TemporaryDirectory() as folder:
        log, report = Path(folder, "log"), Path(folder, "report")
        if not (child := os.fork()):
            sys.stdout = sys.stderr = log.open("w", buffering=1)
            try:
                start(seam, program, words, report)
            except SystemExit as end:
                os._exit(end.code)
            except BaseException:
                traceback.print_exc()
            finally:
                os._exit(99)
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        return code, log.read_text(), report.exists() and json.loads(report.read_text())


if __name__ == "__main__":
    hook = import_module("pycbc_sgchisq.hooks")
    register, hook.register = hook.register, lambda: None
    for module in PRELOADED.split():
        import_module(module)
    hook.register = register
    gc.freeze()
    print(json.dumps([trial(*given) for given in json.load(sys.stdin)]))
