"""The template bank of a study that names none."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
from pycbc.distributions.utils import draw_samples_from_config
from pycbc.waveform import fd_approximants

from pycbc_sgchisq.study.run.inspiral import Search, output_of
from pycbc_sgchisq.study.section import Range, Section

_PARAMETERS = ("mass1", "mass2", "spin1z", "spin2z")
_FEWEST_PROPOSALS = 1000
_PROPOSALS_PER_TEMPLATE = 4
# The bank is complete once it lacks no more than this share of a round's proposals.
_UNCOVERED = 0.04


@dataclass(frozen=True)
class BankRegion:
    """A ``[bank]`` section: where pycbc_brute_bank places aligned-spin templates."""

    approximant: str
    totals: Range
    max_ratio: float
    max_spin: float
    minimal_match: float


def read_bank_region(section: Section, search: Section) -> BankRegion:
    """Return the region of ``[bank]``, whose waveform is that of ``[inspiral]``."""
    section.allow(("total-mass-range", "max-mass-ratio", "max-spin", "minimal-match"))
    for key in ("bank-file", "osg-chisq-cache"):
        if key in search:
            raise search.error(key, "give this or a [bank] section, not both")
    low, high = section.range("total-mass-range", (5, 1000))
    if high < 1.1 * low:
        raise section.error("total-mass-range", "expected HIGH above 1.1 times LOW")
    return BankRegion(
        search.choice("approximant", fd_approximants(), None),
        (low, high),
        section.number("max-mass-ratio", (1.1, 20), "4"),
        section.number("max-spin", (0, 0.99), "0.8"),
        section.number("minimal-match", (0.5, 0.99), "0.97"),
    )


def place_bank(
    region: BankRegion, search: Search, psd_option: Sequence[str], scratch: Path
) -> Path:
    """Return a bank that pycbc_brute_bank has picked from rounds of random draws.

    Its own draws are turned off: it can stop them early by chance, and leave holes.
    """
    prior, proposed = scratch / "prior.ini", scratch / "proposed.hdf"
    prior.write_text(_prior(region, search.f_low))
    # Only templates of like length are compared, so a short buffer is enough.
    words = f"""--minimal-match {region.minimal_match}
        --low-frequency-cutoff {search.f_low} --sample-rate {search.sample_rate}
        --buffer-length 2 --full-resolution-buffer-length 2
        --tau0-cutoff-frequency {search.f_low} --tau0-threshold 0.5
        --tau0-start 0 --tau0-end 0 --tau0-crawl 0""".split()
    words += ["--input-config", str(prior), "--input-file", str(proposed), *psd_option]
    bank = np.zeros((len(_PARAMETERS), 0))
    for seed in itertools.count():
        size = bank.shape[1]
        count = max(_FEWEST_PROPOSALS, _PROPOSALS_PER_TEMPLATE * size)
        with h5py.File(proposed, "w") as file:
            columns = np.hstack([bank, _draw(prior, count, seed)])
            file.update(zip(_PARAMETERS, columns, strict=True))
            file["approximant"] = [region.approximant.encode()] * (size + count)
        with h5py.File(output_of("pycbc_brute_bank", words, scratch)) as file:
            bank = np.array([file[name][:] for name in _PARAMETERS])
        if bank.shape[1] - size <= _UNCOVERED * count:
            break
    with h5py.File(scratch / "bank.hdf", "w") as file:
        file.update(zip(_PARAMETERS, bank, strict=True))
        file.attrs["parameters"] = _PARAMETERS
    return scratch / "bank.hdf"


def _draw(prior: Path, count: int, seed: int) -> np.ndarray:
    drawn = draw_samples_from_config(str(prior), count, seed)
    absent = np.zeros(count)
    return np.array(
        [drawn[n] if n in drawn.fieldnames else absent for n in _PARAMETERS]
    )


def _prior(region: BankRegion, f_low: float) -> str:
    (low, high), ratio, spin = region.totals, region.max_ratio, region.max_spin
    ranges = {
        "mass1": ("uniform_log10", low / 2, high * ratio / (1 + ratio)),
        "mass2": ("uniform_log10", low / (1 + ratio), high / 2),
    }
    static = f"approximant = {region.approximant}\nf_lower = {f_low}\n"
    for name in ("spin1z", "spin2z"):
        if spin:
            ranges[name] = "uniform", -spin, spin
        else:
            static += f"{name} = 0\n"
    text = "[variable_params]\n" + "".join(f"{name} =\n" for name in ranges)
    text += f"[static_params]\n{static}"
    for name, (law, least, most) in ranges.items():
        text += f"[prior-{name}]\nname = {law}\n"
        text += f"min-{name} = {least}\nmax-{name} = {most}\n"
    return text + (
        "[constraint-1]\nname = custom\nconstraint_arg = "
        f"(mass1 >= mass2) & (mass1 <= {ratio} * mass2) & "
        f"(mass1 + mass2 >= {low}) & (mass1 + mass2 <= {high})\n"
    )
