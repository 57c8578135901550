"""Check that the plugin attaches to this PyCBC and computes a known chi-squared."""

import argparse
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pycbc_sgchisq import __version__
from pycbc_sgchisq.tools._command import base_parser

_RATE, _DURATION, _F_LOW = 1024, 16, 20.0
_TOLERANCE = 1e-3
_MASSES = {"mass1": 30.0, "mass2": 25.0}
_SIGNAL_SNR, _GLITCH_SNR, _GLITCH_F0, _GLITCH_Q = 200.0, 20.0, 60.0, 10.0

# One cell, with the glitch at its centre, so the subspace is that glitch alone.
_ONE_GLITCH = f"""
[basis]
lag = newtonian
trim = 0
[sine-gaussian]
f0-range = {_GLITCH_F0 / 1.01} {_GLITCH_F0 * 1.01}
q-range = {_GLITCH_Q / 1.01} {_GLITCH_Q * 1.01}
"""


def parser() -> argparse.ArgumentParser:
    """Return the command's parser."""
    return base_parser(__doc__)


def main(args: Sequence[str] | None = None) -> None:
    """Print one line for each check, and exit with 1 if any fails."""
    parser().parse_args(args)
    import pycbc.version

    others = f"PyCBC {pycbc.version.version}, NumPy {np.__version__}"
    print(f"pycbc-sgchisq {__version__}, {others}")
    checks = {"Hook": _hook, "FFT back end": _fft, "Known chi-squared": _known_chisq}
    failed = False
    for name, check in checks.items():
        try:
            print(f"{name}: {check()}")
        except Exception as error:  # Whatever is broken, the other lines still help.
            print(f"{name}: FAILED: {error}")
            failed = True
    sys.exit(int(failed))


def _hook() -> str:
    """Ask the script itself: the hook knows it by its options."""
    beside = Path(sys.executable).with_name("pycbc_inspiral")
    script = str(beside) if beside.exists() else shutil.which("pycbc_inspiral")
    if script is None:
        raise RuntimeError("pycbc_inspiral is not on the PATH")
    result = subprocess.run([script, "--help"], capture_output=True, text=True)
    if "--osg-chisq" not in result.stdout:
        cause = result.stderr.strip().splitlines() or ["is the plugin installed there?"]
        raise RuntimeError(f"{script} does not take --osg-chisq: {cause[-1]}")
    return f"attached to {script}"


def _fft() -> str:
    from pycbc.fft.backend_support import get_backend

    name = get_backend().__name__.rsplit(".", 1)[-1]
    return "numpy (slow; install FFTW for searches)" if name == "npfft" else name


def _known_chisq() -> str:
    """Test a loud signal plus a glitch that the subspace holds whole.

    The signal must add nothing, and the glitch the part of its SNR² that is
    orthogonal to the template: ρ² (1 - |(s, h)|²).
    """
    from pycbc.filter import overlap_cplx, sigma
    from pycbc.pnutils import mass1_mass2_to_tau0_tau3
    from pycbc.psd import aLIGOZeroDetHighPower
    from pycbc.types import FrequencySeries
    from pycbc.waveform import get_fd_waveform

    from pycbc_sgchisq.api import osg_chisq

    delta_f, bins, time = 1 / _DURATION, _RATE * _DURATION // 2 + 1, _DURATION / 2
    psd = aLIGOZeroDetHighPower(bins, delta_f, _F_LOW)
    template, _ = get_fd_waveform(
        approximant="IMRPhenomD", delta_f=delta_f, f_lower=_F_LOW, **_MASSES
    )
    template.resize(bins)
    f = np.arange(bins) * delta_f
    lag, _ = mass1_mass2_to_tau0_tau3(*_MASSES.values(), _GLITCH_F0)
    envelope = -(((f - _GLITCH_F0) * _GLITCH_Q / (2 * _GLITCH_F0)) ** 2)
    glitch = FrequencySeries(np.exp(envelope + 2j * np.pi * f * lag), delta_f)
    glitch /= sigma(glitch, psd, _F_LOW)
    template /= sigma(template, psd, _F_LOW)
    match = abs(overlap_cplx(glitch, template, psd, _F_LOW))
    expected = _GLITCH_SNR**2 * (1 - match**2)

    at_zero = _SIGNAL_SNR * template.numpy() + _GLITCH_SNR * glitch.numpy()
    with tempfile.TemporaryDirectory() as folder:
        family_file = Path(folder) / "one-glitch.ini"
        family_file.write_text(_ONE_GLITCH)
        chisq, dof = osg_chisq(
            template,
            at_zero * np.exp(-2j * np.pi * f * time),
            psd,
            _F_LOW,
            times=time,
            family_file=family_file,
            masses=(_MASSES["mass1"], _MASSES["mass2"]),
        )
    report = f"{chisq:.3f} with {dof} dof, expected {expected:.3f} with 2"
    if dof != 2 or not abs(chisq - expected) <= _TOLERANCE * expected:
        raise RuntimeError(report)
    return report
