"""Simulate three minutes of noise with glitches and mergers in it, such as a blip, a
whistle and a very loud merger. Run the stock pycbc_inspiral with --osg-chisq on it,
and show how PyCBC's ranking and ours order them.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

from pycbc_sgchisq.tools._command import base_parser, one_line_errors


def parser() -> argparse.ArgumentParser:
    """Return the command's parser."""
    parser = base_parser(__doc__)
    parser.add_argument(
        "--output-dir",
        required=True,
        type=Path,
        metavar="DIR",
        help="Where the bank, the strain, the triggers and the plot go.",
    )
    return parser


def main(args: Sequence[str] | None = None) -> None:
    """Run the command."""
    options = parser().parse_args(args)

    import pycbc

    from pycbc_sgchisq.tools.demo.scene import run_demo

    pycbc.init_logging(options.verbose)
    with one_line_errors():
        run_demo(options.output_dir)
