"""For how long before a merger does an unrelated glitch cost a fifth of its rank?

A merger of SNR 10 in O3 noise meets one glitch at a time, somewhere in the 12 s about
it. Times the rate of glitches, the answer is the share of mergers that are hit.
"""

import argparse

import numpy as np
from pycbc.events.ranking import get_sngls_ranking_from_trigs
from pycbc.pnutils import get_freq
from pycbc.types import FrequencySeries
from pycbc.vetoes import power_chisq_at_points_from_precomputed, power_chisq_bins

from pycbc_sgchisq import register
from pycbc_sgchisq.plugin.ranking_names import our_form
from pycbc_sgchisq.plugin.rankings import FORMS
from tests.support.in_process import Bench
from tests.support.programs import data

RANKINGS = "newsnr", *(our_form("newsnr", form) for form in FORMS)
MERGER, OFFSETS = 24, (-11.5, 0.5)
KEPT = 0.8


def ranks(bench, veto, strain, index):
    """Return the rank by each of RANKINGS at one sample."""
    bins = int(0.72 * get_freq("fSEOBNRv4Peak", *bench.masses, 0, 0) ** 0.7)
    arguments = stilde, _, _, sums, norm, *_ = bench.arguments(strain, [index])
    terms = np.zeros(bench.samples, dtype=np.complex64)
    terms[: len(stilde)] = bench.h.conj() * np.nan_to_num(stilde.numpy())
    edges = power_chisq_bins(bench.template, bins, bench.psd, bench.f_low)
    chisq = power_chisq_at_points_from_precomputed(
        FrequencySeries(terms, bench.delta_f), sums, norm, edges, [index]
    )
    columns = {"snr": abs(sums * norm), "chisq": chisq, "chisq_dof": np.array([bins])}
    columns |= veto.values(*arguments)
    return [get_sngls_ranking_from_trigs(columns, name)[0] for name in RANKINGS]


def seconds_lost(total_mass, trials):
    masses = total_mass * 0.55, total_mass * 0.45
    bench = Bench(masses, duration=32, asd_file=data("noise/O3-L1-asd.txt"))
    veto, index = bench.veto(), MERGER * bench.rate
    fits = np.genfromtxt(data("glitches/o3-fits.csv"), delimiter=",", names=True)
    rng, hit = np.random.default_rng(0), []
    for seed, offset in enumerate(np.linspace(*OFFSETS, trials)):
        fit = rng.choice(fits)
        shape = np.exp(-fit["gbw"] / 2 * np.log(bench.f.clip(1) / fit["f0"]) ** 2)
        glitch = bench.placed(shape, index + offset * bench.rate, fit["snr"], seed)
        clean = bench.noise(seed) + bench.signal(index, 10)
        alone, beside = (ranks(bench, veto, s, index) for s in (clean, clean + glitch))
        hit.append(np.divide(beside, alone) < KEPT)
    return np.mean(hit, axis=0) * np.ptp(OFFSETS)


if __name__ == "__main__":
    register()
    np.seterr(invalid="ignore")  # The PSD is 0 below the cutoff.
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("total_masses", nargs="*", type=float, default=[12, 30, 80], help="In M☉.")
    add("--trials", type=int, default=600, help="Times of the glitch. Default: 600.")
    opt = parser.parse_args()
    for mass in opt.total_masses:
        lost = seconds_lost(mass, opt.trials)
        for name, seconds in zip(RANKINGS, lost, strict=True):
            ratio = seconds / lost[0]
            print(f"{mass:g} M☉, {name}: {seconds:.2f} s, {ratio:.2f} times stock's")
