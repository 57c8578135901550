"""Add our columns to a copy of the trigger file of a job that has already run.

Give the job's own pycbc_inspiral options, with its output as --trigger-file and
a new name as --output. --osg-chisq is implied, and the other --osg-chisq-* options
work as in a job.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.atomic import check_output
from pycbc_sgchisq.tools._command import flag_of, one_line_errors
from pycbc_sgchisq.tools._job.parser import JobParser

_REQUIRED = ("output", "bank_file", "low_frequency_cutoff")


def parser() -> argparse.ArgumentParser:
    """Return the command's parser."""
    parser = JobParser(
        __doc__, "%(prog)s <pycbc_inspiral's options> --trigger-file IN --output OUT"
    )
    parser.add_argument(
        "--trigger-file",
        required=True,
        metavar="IN",
        help="The file that the job wrote, not a merged one. It is only read.",
    )
    parser.add_argument(
        "--output", metavar="OUT", help="The copy to write, with our columns."
    )
    return parser


def main(args: Sequence[str] | None = None) -> None:
    with one_line_errors():
        command = parser()
        opt = command.parse_args(
            ["--osg-chisq", *(sys.argv[1:] if args is None else args)]
        )
        for name in _REQUIRED:
            if getattr(opt, name) is None:
                command.error(f"{flag_of(name)} is required")
        _check_output(opt)

        import pycbc

        from pycbc_sgchisq.tools.add.replay import add_columns, verify_options

        verify_options(opt, command)
        pycbc.init_logging(opt.verbose)
        add_columns(opt)


def _check_output(opt: argparse.Namespace) -> None:
    """Refuse an output that cannot be written, or is an input under any name."""
    check_output(opt.output)
    output = Path(opt.output).resolve()  # As it will be written.
    if not output.exists():
        return
    for name, value in vars(opt).items():
        for word in value if isinstance(value, list) else [value]:
            if name != "output" and isinstance(word, str) and _is_file(word, output):
                raise InputError(
                    f"--output {opt.output} is the same file as {flag_of(name)}; "
                    "give the copy a new name"
                )


def _is_file(word: str, path: Path) -> bool:
    try:
        return path.samefile(word)
    except OSError:  # Most options name no file.
        return False
