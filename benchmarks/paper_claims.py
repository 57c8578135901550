"""Print the tables of docs/paper.md on dimension, projection and time lag.

Usage: python -m benchmarks.paper_claims
"""

from pathlib import Path

import numpy as np
import pycbc.psd
from pycbc.waveform import get_fd_waveform

from pycbc_sgchisq import osg_chisq
from pycbc_sgchisq.core.glitches import paper_grid
from pycbc_sgchisq.study.config import read_study
from pycbc_sgchisq.study.section import StudyFile

CONFIG = Path(__file__).parents[1] / "config" / "study-paper.ini"
# Table IV: the range of total mass, and the mean dimension.
CATEGORIES = (
    *((14, 28, 28), (28, 42, 18), (42, 60, 15), (60, 80, 14)),
    *((80, 100, 13), (100, 120, 12), (120, 140, 13), (140, 160, 13)),
)
TEMPLATES_PER_CATEGORY = 50
EQUAL_MASSES = (7, 15, 25, 40, 55, 75)
GLITCHES = 500
F0_RANGE, Q_RANGE = (40, 120), (5, 50)


def template_and_psd(mass1, mass2, seconds):
    size = seconds * 1024 + 1
    psd = pycbc.psd.aLIGOZeroDetHighPower(size, 1 / seconds, 20)
    template, _ = get_fd_waveform(
        approximant="IMRPhenomP",
        mass1=mass1,
        mass2=mass2,
        f_lower=20,
        delta_f=1 / seconds,
    )
    template.resize(size)
    return template, psd


def mean_dimension(pairs):
    dofs = []
    for masses in pairs[:TEMPLATES_PER_CATEGORY]:
        template, psd = template_and_psd(*masses, seconds=32)
        options = {"times": -1, "preset": "paper", "masses": tuple(masses)}
        dofs.append(osg_chisq(template, template, psd, 20, **options)[1])
    return f"{np.mean(dofs):.1f} ± {np.std(dofs, ddof=1) / len(dofs) ** 0.5:.1f}"


def dimensions():
    print("\n| Category | Paper | Uniform in m1, m2 | The study's signals |")
    study = read_study(StudyFile(CONFIG))
    square = np.random.default_rng(0).uniform(7, 100, (10**5, 2))
    for category, (low, high, in_paper) in zip(study.signals, CATEGORIES, strict=False):
        uniform = square[(square.sum(axis=1) > low) & (square.sum(axis=1) < high)]
        drawn = [
            event.source
            for event in category.events("full", study.noises, study.seeds[0])
        ]
        means = map(mean_dimension, (uniform, [(m.mass1, m.mass2) for m in drawn]))
        print(f"| {category.name} | {in_paper} | {' | '.join(means)} |")


class Setting:
    """An equal-mass template in design noise, and random glitches of the family."""

    def __init__(self, mass):
        self.mass, self.mchirp = mass, paper_grid.chirp_mass(mass, mass)
        template, psd = template_and_psd(mass, mass, seconds=8)
        band = slice(20 * 8, 256 * 8)
        self.f = psd.sample_frequencies.numpy()[band]
        self.asd = psd.numpy()[band] ** 0.5
        self.template = template.numpy()[band] / self.asd
        rng = np.random.default_rng(mass)
        self.f0 = rng.uniform(*F0_RANGE, GLITCHES)
        self.q = rng.uniform(*Q_RANGE, GLITCHES)

    def lag(self, f0):
        return paper_grid.chirp_time(f0, self.mchirp)

    def glitches(self, f0, q, lag):
        """Return whitened unit vectors, `lag` seconds before the trigger."""
        rows = np.exp(-((np.subtract.outer(f0, self.f) * (q / 2 / f0)[:, None]) ** 2))
        rows = rows * np.exp(2j * np.pi * np.outer(lag, self.f)) / self.asd
        return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def projections(settings):
    print(
        "\n| Masses | Points | Claim | Least | Median | Reach it | Least, any phase |"
    )
    for s in settings:
        f0, q = paper_grid.grid(s.mass, s.mass, F0_RANGE, Q_RANGE)
        overlaps = s.glitches(s.f0, s.q, s.lag(s.f0)) @ (
            s.glitches(f0, q, s.lag(f0)).conj().T
        )
        best, any_phase = overlaps.real.max(axis=1), abs(overlaps).max(axis=1)
        claim = paper_grid.minimum_projection(2 * s.mass)
        print(
            f"| {s.mass} + {s.mass} | {len(f0)} | {claim:g} | {best.min():.3f} "
            f"| {np.median(best):.3f} | {np.mean(best >= claim):.1%} "
            f"| {any_phase.min():.3f} |"
        )


def lags(settings):
    print("\n| Masses | Median error, ms | Largest | Within 10 ms", end=" ")
    print("| Median with 1/Q² | Median projection | Least | Above 0.99 |")
    for s in settings:
        unshifted = s.glitches(s.f0, s.q, 0 * s.f0)
        series = abs(np.fft.ifft(unshifted * s.template.conj(), 2**14))
        measured = (series.argmax(axis=1) / 2**11 + 2) % 8 - 2
        error = 1e3 * abs(measured - s.lag(s.f0))
        slope = np.interp(s.f0, s.f, np.gradient(2 * np.log(s.asd), np.log(s.f)))
        corrected = s.lag(s.f0) * paper_grid.lag_correction(s.q, slope)
        # The paper compares with the glitch whose Newtonian lag is the measured one.
        # None has a lag of 0 or less.
        moved_f0 = s.f0 * (s.lag(s.f0) / np.maximum(measured, 1e-9)) ** (3 / 8)
        moved = s.glitches(np.minimum(moved_f0, 250), s.q, 0 * s.f0)
        projection = np.sum(moved * unshifted.conj(), axis=1).real * (moved_f0 < 250)
        print(
            f"| {s.mass} + {s.mass} | {np.median(error):.1f} | {error.max():.0f} "
            f"| {np.mean(error <= 10):.0%} "
            f"| {1e3 * np.median(abs(measured - corrected)):.1f} "
            f"| {np.median(projection):.2f} | {projection.min():.2f} "
            f"| {np.mean(projection > 0.99):.0%} |"
        )


if __name__ == "__main__":
    equal_mass = [Setting(mass) for mass in EQUAL_MASSES]
    projections(equal_mass)
    lags(equal_mass)
    dimensions()
