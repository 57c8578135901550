"""What every command shares."""

import argparse
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from pycbc_sgchisq import __version__
from pycbc_sgchisq.errors import InputError, require_within
from pycbc_sgchisq.errors import failing_to as failing_to


def base_parser(description: str | None) -> argparse.ArgumentParser:
    """Return a parser with ``--verbose`` and ``--version``."""
    parser = argparse.ArgumentParser(description=description)
    add_common_options(parser)
    return parser


def add_common_options(parser: argparse.ArgumentParser) -> None:
    """Add ``--verbose`` and ``--version``."""
    parser.add_argument(
        "-v",
        "--verbose",
        action="count",
        default=0,
        help="Log more. Repeat it for more still.",
    )
    parser.add_argument(
        "--version", action="version", version=f"pycbc-sgchisq {__version__}"
    )


def flag_of(name: str) -> str:
    """Return the flag that sets the attribute `name`."""
    return "--" + name.replace("_", "-")


def check_limits(
    opt: argparse.Namespace, limits: Mapping[str, tuple[float, float]]
) -> None:
    """Raise InputError for an option that is given and lies outside its limits."""
    for name, (low, high) in limits.items():
        if (found := getattr(opt, name)) is not None:
            require_within(flag_of(name), found, low, high)


@contextmanager
def one_line_errors() -> Iterator[None]:
    """End the command with one line on bad input or a failed read or write."""
    try:
        yield
    except (InputError, OSError, MemoryError) as error:
        program = Path(sys.argv[0]).name
        sys.exit(f"{program}: error: {' '.join(str(error).split())}")
