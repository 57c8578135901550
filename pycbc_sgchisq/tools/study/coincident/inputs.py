"""The files that a two-detector study makes before its jobs, once each."""

import hashlib
import shlex
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np
import pycbc
from pycbc.conversions import tau0_from_mass1_mass2
from pycbc.waveform import fd_approximants

from pycbc_sgchisq import __version__
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.atomic import atomic_output
from pycbc_sgchisq.tools.study.run import inspiral
from pycbc_sgchisq.tools.study.run.inspiral import Search
from pycbc_sgchisq.tools.study.run.jobs import content_digest
from pycbc_sgchisq.tools.study.section import Range, Section
from pycbc_sgchisq.tools.study.simulate.noise import NoiseSource

# Options of pycbc_inspiral that pycbc_sgchisq_cache must be given too.
_CACHE_OPTIONS = """bank-file approximant order taper-template sample-rate
    low-frequency-cutoff use-compressed-waveforms enable-bank-start-frequency
    osg-chisq-preset osg-chisq-family-file osg-chisq-f0-range osg-chisq-q-range
    osg-chisq-svd-fraction osg-chisq-max-dof osg-chisq-region""".split()  # noqa: SIM905
_WHAT = {
    "bank": "the bank, which can take minutes",
    "cache": "the cache of bases",
    "phasetd": "the histogram for phasetd",
}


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


class Inputs:
    """Makes files in `folder`, named by all that decides them, unless they exist."""

    def __init__(self, folder: Path, noises: Sequence[NoiseSource]) -> None:
        self._folder, self._noises = folder.absolute(), noises

    def with_bank(self, search: Search, region: BankRegion | None) -> Search:
        """Return `search` with a bank placed in `region`, if there is one."""
        if region is None:
            return search
        keys = region, search.f_low, search.sample_rate
        path = self._made(
            "bank", keys, lambda scratch: self._place(region, search, scratch)
        )
        return _with_file(search, "bank-file", path)

    def with_cache(self, search: Search) -> Search:
        """Return `search` with a cache of bases, if it names none."""
        if "osg-chisq-cache" in search.options:
            return search
        words = [
            word
            for key in _CACHE_OPTIONS
            if key in search.options
            for word in (f"--{key}", *search.options[key])
        ]
        contents = {str(path): content_digest(path) for path in search.files}
        keys = [contents.get(word, word) for word in words], __version__

        def build(scratch: Path) -> Path:
            psd = self._psd_option(scratch, search)
            return _run("pycbc_sgchisq_cache", [*words, *psd], scratch)

        return _with_file(search, "osg-chisq-cache", self._made("cache", keys, build))

    def signal_histogram(self) -> Path:
        """Return the file of times, phases and amplitudes that ``phasetd`` reads."""
        ifos = [noise.ifo for noise in self._noises]
        # Equal, as in production: PyCBC corrects for each template's own reach.
        words = ["--ifos", *ifos, "--relative-sensitivities", "1", "1"]
        # Production settings, but for a smaller sample and so coarser bins.
        words += shlex.split(
            "--sample-size 299999 --batch-size 300000 --snr-ratio 4 --seed 10 "
            "--timing-uncertainty 0.001 --bin-density 1 --smoothing-sigma 2"
        )
        return self._made(
            "phasetd", words, lambda scratch: _run("pycbc_dtphase", words, scratch)
        )

    def _made(self, kind: str, keys: object, make: Callable[[Path], Path]) -> Path:
        digest = hashlib.sha256(repr((keys, pycbc.__version__)).encode())
        for noise in self._noises:
            digest.update(noise.frequencies.tobytes() + noise.power.tobytes())
        path = self._folder / f"{kind}-{digest.hexdigest()[:16]}.hdf"
        if not path.exists():
            print(f"Making {_WHAT[kind]}: {path}", flush=True)
            with tempfile.TemporaryDirectory() as scratch, atomic_output(path) as part:
                part.write_bytes(make(Path(scratch)).read_bytes())
        return path

    def _psd_option(self, scratch: Path, search: Search) -> list[str]:
        """One bank and one cache serve both detectors: take the harmonic mean."""
        grid = np.arange(1, search.sample_rate * 8 + 2) / 16
        held = grid.clip(search.f_low / 2)  # Far below their band, models are absurd.
        mean = 1 / np.mean([1 / noise.psd(held) for noise in self._noises], axis=0)
        noise = NoiseSource("", grid, mean)
        inspiral.write_psd(scratch / "psd.txt", noise, search.sample_rate)
        return ["--psd-file", str(scratch / "psd.txt")]

    def _place(self, region: BankRegion, search: Search, scratch: Path) -> Path:
        low, ratio = region.totals[0], region.max_ratio
        (scratch / "prior.ini").write_text(_prior(region, search.f_low))
        lightest = low / (1 + ratio)
        longest = tau0_from_mass1_mass2(low - lightest, lightest, search.f_low)
        # Only templates of like length are compared, so a short buffer is enough.
        # One strip of tau0 holds them all: drawing in a narrow one takes minutes.
        words = f"""--minimal-match {region.minimal_match} --tolerance 0.018 --seed 1
            --low-frequency-cutoff {search.f_low} --sample-rate {search.sample_rate}
            --buffer-length 2 --full-resolution-buffer-length 2
            --tau0-cutoff-frequency {search.f_low} --tau0-threshold 0.5
            --tau0-start 0 --tau0-end {longest} --tau0-crawl {3 * longest}
            --placement-iterations 300""".split()
        words += ["--input-config", str(scratch / "prior.ini")]
        words += self._psd_option(scratch, search)
        placed = _run("pycbc_brute_bank", words, scratch)
        with h5py.File(placed) as source, h5py.File(scratch / "bank.hdf", "w") as bank:
            for name in ("mass1", "mass2", "spin1z", "spin2z"):
                bank[name] = source[name][:]
            bank.attrs["parameters"] = list(bank)
        return scratch / "bank.hdf"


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


def _with_file(search: Search, option: str, path: Path) -> Search:
    options = {**search.options, option: [str(path)]}
    return replace(search, options=options, files=(*search.files, path))


def _run(program: str, words: Sequence[str], scratch: Path) -> Path:
    output = scratch / "output.hdf"
    done = subprocess.run(
        [inspiral.executable(program), *words, "--output-file", output],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=inspiral.environment(),
        text=True,
        errors="replace",
    )
    if done.returncode:
        raise InputError(inspiral.failure(done.returncode, done.stdout, program))
    return output
