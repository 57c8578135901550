"""The command line of a benchmark that has several cases."""

import argparse
from pathlib import Path


def case_parser(description, cases):
    """Return a parser of a working folder and some of `cases`, by default all."""

    def known(name):
        if name not in cases:
            raise argparse.ArgumentTypeError(f"choose from {', '.join(cases)}")
        return name

    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=_made, help="Inputs are kept here for reuse.")
    parser.add_argument(
        "cases",
        nargs="*",
        type=known,
        default=list(cases),
        metavar="case",
        help=f"Any of {', '.join(cases)}. Default: all.",
    )
    return parser


def _made(folder):
    Path(folder).mkdir(parents=True, exist_ok=True)
    return Path(folder).resolve()
