"""Learn the shapes of your own glitches, and how common each shape is.

Give the output to a search as --osg-chisq-family-file.
"""

import argparse
import shlex
import sys

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.atomic import check_output
from pycbc_sgchisq.tools._command import one_line_errors
from pycbc_sgchisq.tools._job.parser import JobParser

_USAGE = """%(prog)s (--glitch-times FILE | --whitened-snippets FILE)
           --low-frequency-cutoff HZ --output-file FILE [a job's options]"""
# A job's list may name the family file that is being learned again.
_NOT_READ = ("output_file", "osg_chisq_family_file")


def parser() -> argparse.ArgumentParser:
    """Return the command's parser."""
    parser = JobParser(__doc__, _USAGE)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "--glitch-times",
        metavar="FILE",
        help="A file with one GPS time on each line, or a table such as Gravity Spy's. "
        "Needs a job's strain and PSD options. "
        "--gps-start-time and --gps-end-time are optional.",
    )
    source.add_argument(
        "--whitened-snippets",
        metavar="FILE",
        help="An HDF5 file of whitened glitches. Needs the PSD that whitened them, as "
        "--asd-file, --psd-file or --psd-model.",
    )
    add = parser.add_argument
    add(
        "--labels",
        nargs="+",
        metavar="LABEL",
        help="Use only the glitches with these labels. Default: all.",
    )
    add(
        "--min-confidence",
        type=float,
        metavar="X",
        help="Use only the rows of --glitch-times whose ml_confidence, or else "
        "confidence, is at least this.",
    )
    add(
        "--low-frequency-cutoff",
        type=float,
        required=True,
        metavar="HZ",
        help="The bottom of the band in which glitches are fitted.",
    )
    add(
        "--high-frequency-cutoff",
        type=float,
        default=480,
        metavar="HZ",
        help="The top of that band. Default: 480, below LIGO's violin modes.",
    )
    add(
        "--prior-only",
        action="store_true",
        help="Change only the blip evidence, and keep the default glitches in the χ².",
    )
    add(
        "--output-file", required=True, metavar="FILE", help="The family file to write."
    )
    return parser


def main(args: list[str] | None = None) -> None:
    """Run the command."""
    with one_line_errors():
        command = parser()
        opt = command.parse_args(args)
        has_curve = opt.asd_file or opt.psd_file or opt.psd_model
        if opt.whitened_snippets and not has_curve:
            command.error(
                "--whitened-snippets needs --asd-file, --psd-file or --psd-model, to "
                "take their whitening out"
            )
        if opt.whitened_snippets and opt.min_confidence is not None:
            raise InputError(
                "--min-confidence is for --glitch-times; snippets have none"
            )
        check_output(opt.output_file, _input_names(opt))

        import pycbc

        from pycbc_sgchisq.tools.learn.family_file import learn_family
        from pycbc_sgchisq.tools.learn.recordings import verify_options

        pycbc.init_logging(opt.verbose)
        verify_options(opt, command)
        learn_family(opt, shlex.join(sys.argv[1:] if args is None else args))


def _input_names(opt: argparse.Namespace) -> list[str]:
    """Return every word that may name a file: most of a job's list is not ours."""
    return [
        word
        for name, value in vars(opt).items()
        for word in (value if isinstance(value, list) else [value])
        if isinstance(word, str) and name not in _NOT_READ
    ]
