"""Our columns on scenes with no noise, whose values are known."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from pycbc.filter import matched_filter, overlap_cplx, sigma
from pycbc.pnutils import mass1_mass2_to_tau0_tau3
from pycbc.psd import aLIGOZeroDetHighPower
from pycbc.types import FrequencySeries
from pycbc.waveform import get_fd_waveform
from scipy import special

from pycbc_sgchisq.api import explain, osg_chisq, osg_glitch_evidence

_RATE, _DURATION, _F_LOW, _TIME = 1024, 16, 20.0, 8.0
_TOLERANCE = 1e-3
_MASSES = 30.0, 25.0
_SIGNAL_SNR, _GLITCH_SNR, _GLITCH_F0, _GLITCH_Q = 200.0, 20.0, 60.0, 10.0
_LEAST_SNR = 4.5

# One cell, with the glitch at its centre, so the family is that glitch alone.
_ONE_GLITCH = f"""
[basis]
lag = newtonian
trim = 0
[evidence]
min-snr = {_LEAST_SNR}
snr-index = 3
[sine-gaussian]
f0-range = {_GLITCH_F0 / 1.01} {_GLITCH_F0 * 1.01}
q-range = {_GLITCH_Q / 1.01} {_GLITCH_Q * 1.01}
"""

_HEAVY_MASSES, _HEAVY_SNR = (120.0, 100.0), 12.0
#: Of that merger. It is so short that both kinds of glitch compete with it.
HEAVY_MERGER = {
    "osg_glitch_evidence": 31.54,
    "osg_burst_evidence": 26.80,
    "osg_merger_evidence": 52.88,
    "osg_snr_without_blip": 4.406,
    "osg_snr_without_burst": 0.285,
    "osg_blip_frequency": 52.47,
    "osg_burst_frequency": 53.91,
    "newsnr_sgveto_bayes": 9.609,
}


class _Scene:
    """A unit template, and a unit glitch on its track."""

    def __init__(self) -> None:
        delta_f, bins = 1 / _DURATION, _RATE * _DURATION // 2 + 1
        self.psd = aLIGOZeroDetHighPower(bins, delta_f, _F_LOW)
        masses = dict(zip(("mass1", "mass2"), _MASSES, strict=True))
        template, _ = get_fd_waveform(
            approximant="IMRPhenomD", delta_f=delta_f, f_lower=_F_LOW, **masses
        )
        template.resize(bins)
        f = np.arange(bins) * delta_f
        lag, _ = mass1_mass2_to_tau0_tau3(*_MASSES, _GLITCH_F0)
        envelope = -(((f - _GLITCH_F0) * _GLITCH_Q / (2 * _GLITCH_F0)) ** 2)
        glitch = FrequencySeries(np.exp(envelope + 2j * np.pi * f * lag), delta_f)
        self.glitch = glitch / sigma(glitch, self.psd, _F_LOW)
        self.template = template / sigma(template, self.psd, _F_LOW)
        self._delay = np.exp(-2j * np.pi * f * _TIME)

    def data(self, signal_snr: float) -> np.ndarray:
        at_zero = signal_snr * self.template.numpy() + _GLITCH_SNR * self.glitch.numpy()
        return at_zero * self._delay

    def ours(self, function: Callable[..., Any], data: np.ndarray, **more: Any) -> Any:
        with tempfile.TemporaryDirectory() as folder:
            family_file = Path(folder) / "one-glitch.ini"
            family_file.write_text(_ONE_GLITCH)
            given = self.template, data, self.psd, _F_LOW
            return function(*given, times=_TIME, family_file=family_file, **more)


def chisq() -> str:
    """Test a loud signal plus a glitch that the subspace holds whole.

    The signal must add nothing, and the glitch the part of its SNR² that is
    orthogonal to the template: ρ² (1 - |(s, h)|²).
    """
    scene = _Scene()
    match = abs(overlap_cplx(scene.glitch, scene.template, scene.psd, _F_LOW))
    expected = _GLITCH_SNR**2 * (1 - match**2)
    found, dof = scene.ours(osg_chisq, scene.data(_SIGNAL_SNR), masses=_MASSES)
    report = f"{found:.3f} with {dof} dof, expected {expected:.3f} with 2"
    if dof != 2 or not abs(found - expected) <= _TOLERANCE * expected:
        raise RuntimeError(report)
    return report


def evidence() -> str:
    """Test the glitch alone: ln ∫ dt ∫ dA p(A) exp(-A²/2) I₀(A |z(t)|)."""
    scene = _Scene()
    data = scene.data(0)
    series = FrequencySeries(data, scene.psd.delta_f)
    z = abs(matched_filter(scene.glitch, series, scene.psd, _F_LOW).numpy())
    z = z[z > z.max() / 2, None]  # The rest adds under 1e-60 of the sum.
    snrs, step = np.linspace(_LEAST_SNR, 2 * _GLITCH_SNR, 1000, retstep=True)
    weights = 2 * _LEAST_SNR**2 / snrs**3 * special.i0e(snrs * z) * step / _RATE
    expected = special.logsumexp(snrs * z - snrs**2 / 2, b=weights)
    found = scene.ours(osg_glitch_evidence, data)
    report = f"{found:.3f}, expected {expected:.3f}"
    if not abs(found - expected) <= _TOLERANCE * expected:
        raise RuntimeError(report)
    return report


def heavy_merger() -> tuple[FrequencySeries, FrequencySeries]:
    """Return the data and the PSD that `HEAVY_MERGER` belongs to."""
    psd = _Scene().psd
    merger, _ = get_fd_waveform(
        approximant="IMRPhenomD",
        mass1=_HEAVY_MASSES[0],
        mass2=_HEAVY_MASSES[1],
        delta_f=psd.delta_f,
        f_lower=15,
    )
    merger.resize(len(psd))
    delay = np.exp(-2j * np.pi * np.arange(len(psd)) * psd.delta_f * _TIME)
    data = merger.numpy() * delay * _HEAVY_SNR / sigma(merger, psd, _F_LOW)
    return FrequencySeries(data, psd.delta_f), psd


def rank() -> str:
    """Test all that the recommended ranking reads, and the rank, by a job's code."""
    data, psd = heavy_merger()
    result = explain(data.to_timeseries(), _HEAVY_MASSES, _TIME, psd, window=0)
    found = result.columns | {result.ranking: result.rank}
    for name, expected in HEAVY_MERGER.items():
        if not abs(found[name] - expected) <= _TOLERANCE * max(expected, _HEAVY_SNR):
            raise RuntimeError(f"{name} is {found[name]:.3f}, expected {expected}")
    return (
        f"{result.ranking} is {result.rank:.3f} for a heavy merger, as expected, and "
        f"so are {len(HEAVY_MERGER) - 1} of its columns"
    )
