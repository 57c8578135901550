"""List, find or copy the ini fragments, presets, studies and banks of this package."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.atomic import atomic_output
from pycbc_sgchisq.io.shipped import shipped_file, shipped_files
from pycbc_sgchisq.tools._command import base_parser, one_line_errors


def parser() -> argparse.ArgumentParser:
    """Return the command's parser."""
    parser = base_parser(__doc__)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument(
        "name",
        nargs="?",
        help="Print the path of this file, such as osg-columns.ini. "
        "Default: list the names.",
    )
    choice.add_argument(
        "--copy-to",
        type=Path,
        metavar="DIR",
        help="Copy them all into this folder. A file that you edited is not replaced.",
    )
    return parser


def main(args: Sequence[str] | None = None) -> None:
    """Run the command."""
    opt = parser().parse_args(args)
    with one_line_errors():
        files = shipped_files()
        if opt.verbose:
            folders = dict.fromkeys(str(path.parent) for path in files.values())
            print("The files are in", ", ".join(folders), file=sys.stderr)
        if opt.copy_to is not None:
            _copy(files, opt.copy_to)
        elif opt.name is None:
            print("\n".join(files))
        elif path := shipped_file(opt.name):
            print(path)
        else:
            raise InputError(f"no file {opt.name}; there are {', '.join(files)}")


def _copy(files: dict[str, Path], folder: Path) -> None:
    for name, source in files.items():
        target, content = folder / name, source.read_bytes()
        if not target.exists():
            with atomic_output(target) as scratch:
                scratch.write_bytes(content)
            print(f"Wrote {target}")
        elif target.read_bytes() != content:
            print(f"Kept {target}, which differs from the package's")
