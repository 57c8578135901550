"""The files that a two-detector study makes before its jobs, once each."""

import hashlib
import shlex
import shutil
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pycbc

from pycbc_sgchisq import __version__
from pycbc_sgchisq.io.atomic import atomic_output
from pycbc_sgchisq.study.run import inspiral
from pycbc_sgchisq.study.run.bank import BankRegion, place_bank
from pycbc_sgchisq.study.run.inspiral import Search, output_of
from pycbc_sgchisq.study.run.jobs import content_digest, identity
from pycbc_sgchisq.study.simulate.draws import generator
from pycbc_sgchisq.study.simulate.noise import NoiseSource
from pycbc_sgchisq.study.simulate.recordings import JoinedStrain, Recordings

# Options of pycbc_inspiral that pycbc_sgchisq_cache must be given too.
_CACHE_OPTIONS = """bank-file approximant order taper-template sample-rate
    low-frequency-cutoff use-compressed-waveforms enable-bank-start-frequency
    osg-chisq-preset osg-chisq-family-file osg-chisq-f0-range osg-chisq-q-range
    osg-chisq-svd-fraction osg-chisq-max-dof osg-chisq-region""".split()  # noqa: SIM905
_WHAT = {
    "bank": "the bank, which can take minutes",
    "cache": "the cache of bases",
    "phasetd": "the histogram for phasetd",
    "recordings": "one stretch of the recordings",
}


class Inputs:
    """Makes files in `folder`, named by all that decides them, unless they exist."""

    def __init__(self, folder: Path, noises: Sequence[NoiseSource]) -> None:
        self._folder, self._noises = folder.absolute(), noises

    def with_bank(self, search: Search, region: BankRegion | None) -> Search:
        """Return `search` with a bank placed in `region`, if there is one."""
        if region is None:
            return search
        keys = region, search.f_low, search.sample_rate

        def build(scratch: Path) -> Path:
            psd = self._psd_option(scratch, search)
            return place_bank(region, search, psd, scratch)

        return _with_file(search, "bank-file", self._made("bank", keys, build))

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
            return output_of("pycbc_sgchisq_cache", [*words, *psd], scratch)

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
            "phasetd", words, lambda scratch: output_of("pycbc_dtphase", words, scratch)
        )

    def joined(
        self, recordings: Recordings | None, search: Search
    ) -> JoinedStrain | None:
        """Return a detector's recordings as one white stretch, if it has any."""
        if recordings is None:
            return None
        band, files = (
            (search.f_low, search.sample_rate),
            map(identity, recordings.files),
        )
        keys = replace(recordings, files=()), list(files), band, __version__

        def build(scratch: Path) -> Path:
            path, rng = scratch / "joined.hdf", generator("recordings", recordings.ifo)
            recordings.write_joined(path, *band, rng)
            return path

        return JoinedStrain(self._made("recordings", keys, build))

    def _made(self, kind: str, keys: object, make: Callable[[Path], Path]) -> Path:
        digest = hashlib.sha256(repr((keys, pycbc.__version__)).encode())
        for noise in self._noises:
            digest.update(noise.spectrum_bytes)
        path = self._folder / f"{kind}-{digest.hexdigest()[:16]}.hdf"
        if not path.exists():
            print(f"Making {_WHAT[kind]}: {path}", flush=True)
            with tempfile.TemporaryDirectory() as scratch, atomic_output(path) as part:
                shutil.copyfile(make(Path(scratch)), part)
        return path

    def _psd_option(self, scratch: Path, search: Search) -> list[str]:
        """One bank and one cache serve both detectors: take the harmonic mean."""
        grid = np.arange(1, search.sample_rate * 8 + 2) / 16
        held = grid.clip(search.f_low / 2)  # Far below their band, models are absurd.
        mean = 1 / np.mean([1 / noise.psd(held) for noise in self._noises], axis=0)
        noise = NoiseSource("", grid, mean)
        inspiral.write_psd(scratch / "psd.txt", noise, search.sample_rate)
        return ["--psd-file", str(scratch / "psd.txt")]


def _with_file(search: Search, option: str, path: Path) -> Search:
    options = {**search.options, option: [str(path)]}
    return replace(search, options=options, files=(*search.files, path))
