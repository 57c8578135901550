"""Check a cache of bases, print its settings, and show what it covers of a bank."""

import argparse
import logging
from pathlib import Path
from typing import Any

import numpy as np

from pycbc_sgchisq.io.atomic import check_output
from pycbc_sgchisq.tools._command import base_parser, one_line_errors

logger = logging.getLogger(__name__)


def parser() -> argparse.ArgumentParser:
    """Return the command's parser."""
    parser = base_parser(__doc__)
    cache = parser.add_mutually_exclusive_group(required=True)
    cache.add_argument("cache", nargs="?", help="An output of pycbc_sgchisq_cache.")
    cache.add_argument(
        "--cache-file", metavar="FILE", help="The same, as an option for workflows."
    )
    parser.add_argument(
        "--bank-file",
        metavar="FILE",
        help="Count how many of this bank's templates the cache serves.",
    )
    parser.add_argument(
        "--approximant",
        nargs="+",
        metavar="NAME",
        help="The waveform model of that bank's templates. Default: the cache's.",
    )
    parser.add_argument(
        "--output-file",
        metavar="FILE",
        help="Plot the degrees of freedom across the bank in this .png or .pdf file.",
    )
    return parser


def main(args: list[str] | None = None) -> None:
    """Run the command."""
    command = parser()
    opt = command.parse_args(args)
    if opt.approximant and opt.bank_file is None:
        command.error("--approximant is for the templates of --bank-file; give both")
    plotting = opt.output_file is not None
    if plotting and Path(opt.output_file).suffix.lower() not in (".png", ".pdf"):
        command.error(f"--output-file must end in .png or .pdf: {opt.output_file}")
    if opt.verbose:
        logging.basicConfig(level="INFO", format="%(message)s")
    from pycbc_sgchisq.bases.cache.format import read_anchors, read_header
    from pycbc_sgchisq.tools.cache import summary

    with one_line_errors():
        path = opt.cache_file if opt.cache is None else opt.cache
        if plotting:
            check_output(opt.output_file, [path, opt.bank_file])
        header = read_header(path)
        logger.info("Verifying the checksums of %d anchors", len(header.index))
        read_anchors(header, range(len(header.index)))
        print(summary.describe(header))
        table, nearest = header.index, np.arange(len(header.index))
        if opt.bank_file is not None:
            table, nearest = _coverage(header, opt)
            covered = np.sum(nearest >= 0)
            print(
                f"Covers {covered} of the bank's {len(table)} templates in its region"
            )
        if plotting:
            dof = np.where(nearest >= 0, summary.anchor_dof(header)[nearest], np.nan)
            _plot(table, dof, header.index, opt.output_file)


def _coverage(header: Any, opt: argparse.Namespace) -> tuple[Any, np.ndarray]:
    """Return the region's templates, as the builder opens them, and their anchors."""
    from pycbc_sgchisq.bases import region
    from pycbc_sgchisq.bases.cache.lookup import serving_anchors
    from pycbc_sgchisq.bases.traits import approximants
    from pycbc_sgchisq.io.banks import open_bank
    from pycbc_sgchisq.tools.cache.summary import BANK_OPTIONS

    made = header.provenance
    job = argparse.Namespace(**{name: made.get(name) for name in BANK_OPTIONS})
    own = np.unique(approximants(header.index)).tolist()
    job.approximant = (
        opt.approximant or job.approximant or (own if len(own) == 1 else None)
    )
    table = open_bank(job, bank_file=opt.bank_file).table
    table = table[region.select(header.region, table)]
    return table, serving_anchors(header, table, job)


def _plot(table: Any, dof: np.ndarray, index: np.ndarray, path: str) -> None:
    from matplotlib.figure import Figure

    from pycbc_sgchisq.io.figures import save_figure

    def place(rows: Any) -> tuple[np.ndarray, np.ndarray]:
        masses = np.sort([rows["mass1"], rows["mass2"]], axis=0)
        return masses[1], masses[0]

    figure = Figure(figsize=(7, 5), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log")
    points = axes.scatter(*place(table), c=dof, s=14, linewidths=0)
    axes.plot(*place(index), "k+", markersize=4, markeredgewidth=0.5, label="Anchors")
    if np.isnan(dof).any():
        axes.plot(*place(table[np.isnan(dof)]), "rx", markersize=3, label="Not covered")
    axes.set(xlabel="Heavier mass (M☉)", ylabel="Lighter mass (M☉)")
    axes.legend()
    figure.colorbar(points, label="Degrees of freedom")
    caption = "Degrees of freedom of the optimal sine-Gaussian chi-squared."
    save_figure(figure, path, title="Basis cache", caption=caption)
