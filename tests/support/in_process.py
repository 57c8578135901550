"""Simulated data, and the veto called as pycbc_inspiral calls it, with no start-up."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pycbc.psd
from pycbc import DYN_RANGE_FAC
from pycbc.types import FrequencySeries
from pycbc.waveform import FilterBank

from pycbc_sgchisq.core.subspace.design import design_basis
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.core.subspace.template import Template
from pycbc_sgchisq.plugin.veto import SingleDetOSGChisq

from . import reference
from .noise_curves import o3_like_asd
from .programs import as_arguments, write_bank

STOCK_DEFAULTS = {
    "low_frequency_cutoff": 20.0,
    "sample_rate": 2048,
    "chisq_bins": 0,
    "chisq_snr_threshold": None,
    "bank_file": None,
    "approximant": ["IMRPhenomD"],
}


def parse(flags, **stock):
    """Return the parser of our flags, and its result beside some stock options."""
    parser = argparse.ArgumentParser(prog="pycbc_inspiral")
    SingleDetOSGChisq.insert_option_group(parser)
    opt = argparse.Namespace(**(STOCK_DEFAULTS | stock))
    return parser, parser.parse_args(as_arguments(flags), opt)


def reference_rows(space, settings, template, masses, psd, f_low):
    """Return the basis that `psd` shapes for a template, as vectors of `space`."""
    noise = NoiseWeights(np.asarray(psd), space.delta_f, f_low, settings.glitches.rate)
    waveform = Template(np.asarray(template), space.delta_f, masses)
    basis = design_basis(settings, waveform, noise)
    return reference.basis_rows(space, basis, noise.rate)


class Bench:
    """One template and one PSD, in a job's units. Data are plain spectra."""

    def __init__(
        self,
        row=(30, 25),
        duration=16,
        rate=1024,
        f_low=20.0,
        o3=False,
        approximant="IMRPhenomD",
        asd_file=None,
    ):
        self.masses, self.rate, self.f_low = tuple(map(float, row[:2])), rate, f_low
        self.delta_f, self.samples = 1 / duration, int(duration * rate)
        grid = self.samples // 2 + 1, self.delta_f
        self.f = np.arange(grid[0]) * self.delta_f
        if asd_file:
            psd = pycbc.psd.from_txt(asd_file, *grid, f_low)
        elif o3:
            f, asd = o3_like_asd()
            psd = pycbc.psd.read.from_numpy_arrays(f, asd**2, *grid, f_low)
        else:
            psd = pycbc.psd.aLIGOZeroDetHighPower(*grid, f_low)
        self.use_psd(psd.numpy() * DYN_RANGE_FAC**2)
        with tempfile.TemporaryDirectory() as folder:
            self.bank = FilterBank(
                str(write_bank(Path(folder) / "bank.hdf", [row])),
                *grid,
                np.complex64,
                approximant=approximant,
                low_frequency_cutoff=f_low,
            )
            self.template = self.bank[0]
        self.h = self.template.numpy()

    def use_psd(self, density, dtype=np.float32):
        self.psd = FrequencySeries(density.astype(dtype), self.delta_f)
        self.space = reference.Space(self.psd.numpy(), self.delta_f, self.f_low)

    def noise(self, seed):
        parts = np.random.default_rng(seed).normal(size=(2, len(self.space.bins)))
        spectrum = np.zeros(len(self.f), dtype=complex)
        spectrum[self.space.bins] = (parts[0] + 1j * parts[1]) / self.space.whitening
        return spectrum

    def placed(self, spectrum, index, snr, phase=0):
        scale = snr / np.linalg.norm(self.space.whitened(spectrum))
        turns = self.f * index / self.rate
        return spectrum * scale * np.exp(1j * phase - 2j * np.pi * turns)

    def signal(self, index, snr, phase=0):
        return self.placed(self.h.astype(complex), index, snr, phase)

    def glitch(self, index, snr, f0=60, q=8, phase=0):
        shape = np.exp(-(((self.f - f0) * q / (2 * f0)) ** 2))
        return self.placed(shape, index, snr, phase)

    def veto(self, flags=None, **stock):
        stock = {"low_frequency_cutoff": self.f_low, "sample_rate": self.rate} | stock
        _, opt = parse({"osg-chisq": True} | (flags or {}), **stock)
        return SingleDetOSGChisq.from_cli(opt, self.bank, opt.chisq_bins)

    def arguments(self, data, indices):
        """Return what the script passes to a veto's ``values``."""
        indices, bins = np.asarray(indices), self.space.bins
        with np.errstate(all="ignore"):
            overwhitened = (data / self.psd.numpy()).astype(np.complex64)
        correlation = np.zeros(self.samples, dtype=np.complex64)
        correlation[bins] = self.h[bins].conj() * overwhitened[bins]
        sums = np.fft.ifft(correlation, norm="forward")[indices].astype(np.complex64)
        norm = 4 * self.delta_f / np.linalg.norm(self.space.whitened(self.h))
        stilde = FrequencySeries(overwhitened, self.delta_f)
        return stilde, self.template, self.psd, sums, norm, None, None, indices

    def columns(self, data, indices, flags=None, **stock):
        return self.veto(flags, **stock).values(*self.arguments(data, indices))

    def rows(self, preset="search", crop=None):
        """Return a job's basis for the reference; `crop` is an index near an edge."""
        bases = self.veto({"osg-chisq-preset": preset}).bases
        rate = bases.settings.glitches.rate
        noise = NoiseWeights(self.psd.numpy(), self.delta_f, self.f_low, rate)
        key = self.template.params.template_hash
        basis = bases.basis(key, Template(self.h, self.delta_f, self.masses), noise)
        if crop is not None:
            before = crop * noise.size // self.samples
            basis = basis.cropped(-before, noise.size - before)
        return reference.basis_rows(self.space, basis, noise.rate)

    def expected(self, data, indices, rows=None, dof=None):
        rows = self.rows() if rows is None else rows
        subspace = reference.subspace(self.space, rows, self.h, dof)
        return reference.chisq(self.space, subspace, data, indices), len(subspace)
