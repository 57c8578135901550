"""Make all ranks of pycbc_live start together, or stop together with one line."""

import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any


def report_once(parser: Any, options: Collection[str]) -> None:
    """Have one rank alone report what the parser finds wrong with these options."""
    stock_error = parser.error

    def error(message: str) -> None:
        if any(option in message for option in options):
            with on_every_rank(parser):  # All ranks have the same words.
                raise ValueError(message)
        stock_error(message)

    parser.error = error


@contextmanager
def on_every_rank(parser: Any) -> Iterator[None]:
    """End every rank if the block fails on any; all ranks must enter it.

    A file may be missing on one node alone, and the others would wait for ever.
    """
    from mpi4py import MPI

    prefix = f"{parser.prog}: error: "
    printing = parser.error, parser.exit
    parser.error = sys.exit
    parser.exit = lambda status=0, message=None: sys.exit(message or status)
    cause = None
    try:
        yield
    except (SystemExit, ValueError) as error:
        cause = " ".join(str(error).removeprefix(prefix).split())
    except Exception as error:
        cause = repr(error)
    finally:
        parser.error, parser.exit = printing

    causes = MPI.COMM_WORLD.allgather(cause)
    failed = [rank for rank, cause in enumerate(causes) if cause is not None]
    if not failed:
        return
    if MPI.COMM_WORLD.Get_rank() == failed[0]:
        where = "" if len(failed) == len(causes) else f" (on rank {failed[0]})"
        print(f"{prefix}{cause}{where}", file=sys.stderr, flush=True)
    MPI.Finalize()  # Or mpi4py would abort, and each rank would report that too.
    sys.exit(2)
