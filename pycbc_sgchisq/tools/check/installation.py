"""Checks that PyCBC's own programs and modules have taken the plugin up."""

import re
import shutil
import subprocess
import tempfile
from importlib import import_module
from pathlib import Path

import h5py
import numpy as np

from pycbc_sgchisq.hooks import AT_IMPORT
from pycbc_sgchisq.hooks.program import PROGRAMS
from pycbc_sgchisq.hooks.seams import missing_seams
from pycbc_sgchisq.plugin.columns import (
    BURST_EVIDENCE,
    COLUMNS,
    EVIDENCE,
    MERGER_EVIDENCE,
    WITHOUT_BLIP,
    WITHOUT_BURST,
    written_columns,
)
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.tools._job.parser import inspiral_script

_SMALL_JOB = """
--osg-chisq --bank-file bank.hdf --approximant IMRPhenomD --output triggers.hdf
--fake-strain aLIGOZeroDetHighPower --fake-strain-seed 1 --fake-strain-flow 15
--fake-strain-sample-rate 1024 --fake-strain-filter-duration 4 --sample-rate 1024
--channel-name H1:FAKE --gps-start-time 1200000000 --gps-end-time 1200000016
--pad-data 2 --segment-length 16 --segment-start-pad 4 --segment-end-pad 2
--psd-model aLIGOZeroDetHighPower --psd-inverse-length 2 --low-frequency-cutoff 20
--snr-threshold 3 --cluster-window 1 --chisq-bins 4
"""
_WRITTEN = written_columns(joint=False)
_ALWAYS_COMPUTED = "osg_chisq", "osg_chisq_dof", EVIDENCE, BURST_EVIDENCE

# A merger, a loud glitch, and a trigger that was not tested. Stock passes them all.
_STOCK = {"snr": 15, "chisq": 14, "chisq_dof": 8, "sg_chisq": 1, "psd_var_val": 1}
_OURS = {
    **dict.fromkeys(["osg_chisq", "osg_joint_chisq"], (12, 900)),
    **dict.fromkeys(["osg_chisq_dof", "osg_joint_chisq_dof"], (12, 12)),
    **dict.fromkeys([EVIDENCE, BURST_EVIDENCE], (10, 500)),
    **dict.fromkeys([WITHOUT_BLIP, WITHOUT_BURST], (13, 1)),
    MERGER_EVIDENCE: (100, 100),
}


def declared_seams() -> dict[str, tuple[str, ...]]:
    """Return what each hook needs of PyCBC."""
    hooks = [*AT_IMPORT.values(), *(hook for hook, _ in PROGRAMS.values())]
    return {hook: import_module(f"pycbc_sgchisq.hooks.{hook}").SEAMS for hook in hooks}


def seams() -> str:
    """List every seam, and whether this PyCBC has it."""
    folder = Path(inspiral_script()).parent
    paths = {name: shutil.which(name, path=folder) for name in PROGRAMS}
    scripts = {name: Path(p).read_text() if p else "" for name, p in paths.items()}
    found = [
        (hook, seam, not missing_seams([seam], scripts))
        for hook, needed in declared_seams().items()
        for seam in needed
    ]
    lines = "".join(
        f"\n  {'found' if there else 'MISSING':8}{hook:16}{seam}"
        for hook, seam, there in found
    )
    if absent := sum(not there for *_, there in found):
        raise RuntimeError(f"this PyCBC lacks {absent} of {len(found)}{lines}")
    return f"this PyCBC has all {len(found)} that the hooks need{lines}"


def hook() -> str:
    """Run a small job through the stock script, and look for our columns."""
    script = inspiral_script()
    with tempfile.TemporaryDirectory() as folder:
        with h5py.File(Path(folder, "bank.hdf"), "w") as bank:
            bank.update(mass1=[30.0], mass2=[25.0], spin1z=[0.0], spin2z=[0.0])
            bank.attrs["parameters"] = list(bank)
        job = subprocess.run(
            [script, *_SMALL_JOB.split()], cwd=folder, capture_output=True, text=True
        )
        if job.returncode:
            raise RuntimeError(f"{script} --osg-chisq: {_cause(job.stderr)}")
        with h5py.File(Path(folder, "triggers.hdf")) as file:
            if absent := [name for name in _WRITTEN if f"H1/{name}" not in file]:
                raise RuntimeError(f"{script} wrote no {', '.join(absent)}")
            for name in _ALWAYS_COMPUTED:
                if not np.all(file["H1"][name][:] > COLUMNS[name].blank):
                    raise RuntimeError(f"{script} did not compute {name}")
    return f"attached to {script}, which wrote our {len(_WRITTEN)} columns"


def _cause(log: str) -> str:
    """Return the hook's own reason for being off, or else the job's last word."""
    lines = log.strip().splitlines() or ["it failed and said nothing"]
    reasons = [
        line
        for line in lines
        if re.search("cannot attach|cannot be loaded| is off", line)
    ]
    if not reasons and "unrecognized arguments" in lines[-1]:
        return "no such option; is the plugin installed there?"
    return (reasons or lines)[-1]


def fft_back_end() -> str:
    """Name the library that PyCBC would use."""
    from pycbc.fft.backend_support import get_backend

    name = get_backend().__name__.rsplit(".", 1)[-1]
    return "numpy (slow; install FFTW for searches)" if name == "npfft" else name


def rankings() -> str:
    """Ask PyCBC for each by name, as its coincidence and fit programs do."""
    import pycbc.waveform  # noqa: F401  It loads the hook.
    from pycbc.events.ranking import get_sngls_ranking_from_trigs

    triggers = {name: np.full(3, float(value)) for name, value in _STOCK.items()}
    triggers |= {k: np.append(rows, COLUMNS[k].blank) for k, rows in _OURS.items()}
    snr = _STOCK["snr"]
    for name in RANKINGS:
        merger, glitch, untested = get_sngls_ranking_from_trigs(triggers, name)
        if not (merger > 0.9 * snr and glitch < 0.6 * snr and untested > 0.99 * snr):
            raise RuntimeError(
                f"at SNR {snr}, {name} gives a merger {merger:.2f}, a loud glitch "
                f"{glitch:.2f} and an untested trigger {untested:.2f}"
            )
    return f"PyCBC has all {len(RANKINGS)}; each keeps a merger and marks a glitch down"
