"""Design the χ²'s bases for a template bank once, so that jobs need not. Give the
output to pycbc_inspiral or pycbc_live as --osg-chisq-cache.
"""

import argparse
import shlex
import sys

from pycbc_sgchisq.bases import flags as basis_flags
from pycbc_sgchisq.tools._command import one_line_errors
from pycbc_sgchisq.tools._job.parser import JobParser

_USAGE = (
    "%(prog)s --bank-file FILE --approximant NAME --low-frequency-cutoff HZ\n"
    "         (--asd-file | --psd-file | --psd-model | --psd-estimation) ...\n"
    "         --output-file FILE"
)


def parser() -> argparse.ArgumentParser:
    """Return the command's parser."""
    parser = JobParser(__doc__, _USAGE)
    add = parser.add_argument
    add("--output-file", required=True, metavar="FILE", help="The cache to write.")
    add(
        "--nprocesses",
        type=int,
        default=1,
        metavar="N",
        help="How many processes share the work. Default: 1.",
    )
    add(
        "--anchor-spacing",
        type=float,
        default=1.0,
        metavar="X",
        help="Scales the distance between anchors, the templates whose bases are "
        "stored. Lower it for less loss and a larger file. Default: 1.",
    )
    add(
        "--loss-samples",
        type=int,
        default=100,
        metavar="N",
        help="The number of templates on which to check how much glitch power the "
        "cache loses. Default: 100.",
    )
    group = parser.add_argument_group("The basis")
    basis_flags.add_basis_options(group)
    basis_flags.add_region_option(group)

    add = parser.add_argument_group(
        "The bank", "These options are pycbc_inspiral's. Give them as your jobs do."
    ).add_argument
    add("--bank-file", required=True, metavar="FILE", help="The whole bank.")
    add("--approximant", nargs="+", metavar="NAME[:CONDITION]")
    add("--low-frequency-cutoff", type=float, required=True, metavar="HZ")
    add("--sample-rate", type=float, metavar="HZ", help="Default: 2048.")
    add("--enable-bank-start-frequency", action="store_true")
    add("--max-template-length", type=float, metavar="SECONDS")
    add("--order", type=int, default=-1, metavar="N")
    add("--taper-template", choices=["start", "end", "startend"])
    add("--use-compressed-waveforms", action="store_true")
    add("--waveform-decompression-method", metavar="NAME")
    return parser


def main(args: list[str] | None = None) -> None:
    """Run the command."""
    command, words = parser(), sys.argv[1:] if args is None else args
    opt = command.parse_args(words)
    import pycbc.psd
    import pycbc.strain

    from pycbc_sgchisq.tools.cache.idle_options import check_idle_options
    from pycbc_sgchisq.tools.cache.run import run

    pycbc.psd.verify_psd_options(opt, command)
    if opt.psd_estimation:
        pycbc.strain.verify_strain_options(opt, command)
    pycbc.init_logging(opt.verbose)
    with one_line_errors():
        check_idle_options(opt, words, command)
        run(opt, shlex.join(words))
