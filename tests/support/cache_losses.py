"""What a job's templates lose with moved bases, on another grid than the builder's."""

import functools
import math

import pycbc.psd

from pycbc_sgchisq.bases.cache.format import read_anchors, read_header
from pycbc_sgchisq.bases.cache.lookup import serving_anchors
from pycbc_sgchisq.bases.ladder import Ladder
from pycbc_sgchisq.bases.transport import transport
from pycbc_sgchisq.core.glitches.settings import load_preset
from pycbc_sgchisq.core.subspace.capture import captured_share
from pycbc_sgchisq.core.subspace.design import fit_basis, place_glitches
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.core.subspace.template import Template
from pycbc_sgchisq.io.banks import open_bank
from pycbc_sgchisq.tools.cache.command import parser

from .programs import as_arguments

JOB = {
    "low-frequency-cutoff": 20,
    "segment-length": 24,
    "sample-rate": 1024,
    "output-file": "unused",
}


def job_options(options):
    return parser().parse_args(as_arguments(JOB | options))


def serving(cache, options):
    """Return the anchor of each template in a job with these options, or -1."""
    opt = job_options(options)
    return serving_anchors(read_header(cache), open_bank(opt).table, opt)


def job_losses(cache, options):
    header, rows = read_header(cache), serving(cache, options)
    assert (rows >= 0).all()
    stored, settings = read_anchors(header, rows), header.settings

    def moved(row, template, _):
        return transport(stored[rows[row]], template, settings)

    return _losses(settings, options, moved)


def shared_losses(options):
    """Return the losses with no cache, or NaN for a template that does not share."""
    settings = load_preset("search")
    ladder = functools.cache(functools.partial(Ladder, settings))
    return _losses(settings, options, lambda _, h, noise: ladder(noise).basis(h))


def _losses(settings, options, basis_of):
    opt = job_options(options)
    bank = open_bank(opt)
    grid = bank.delta_f, opt.low_frequency_cutoff
    psd = pycbc.psd.from_cli(opt, bank.filter_length, *grid, None, pycbc.DYN_RANGE_FAC)
    noise = NoiseWeights(psd.numpy(), *grid, settings.glitches.rate)
    losses = [math.nan] * len(bank)
    for row in range(len(bank)):
        template = Template(bank[row].numpy(), bank.delta_f)
        if moved := basis_of(row, template, noise):
            placed = place_glitches(settings, template, noise)
            own = fit_basis(settings, placed, noise)
            shares = [captured_share(b, placed, template, noise) for b in (own, moved)]
            losses[row] = shares[0] - shares[1]
    return losses
