"""Make all ranks of pycbc_live start together, or stop together with one line."""

import argparse
import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr


@contextmanager
def on_every_rank(parser: argparse.ArgumentParser) -> Iterator[None]:
    """End every rank if the block fails on any; all ranks must enter it.

    A file may be missing on one node alone, and the others would wait for ever.
    """
    from mpi4py import MPI

    failure = None
    try:
        with redirect_stderr(io.StringIO()) as printed:
            yield
    except SystemExit:  # From the parser, whose last line follows its usage.
        failure = printed.getvalue().strip().rpartition("\n")[2]
    except Exception as error:
        cause = str(error) if isinstance(error, ValueError) else repr(error)
        failure = f"{parser.prog}: error: {' '.join(cause.split())}"
    else:
        sys.stderr.write(printed.getvalue())

    failures = MPI.COMM_WORLD.allgather(failure)
    failed = [rank for rank, line in enumerate(failures) if line is not None]
    if not failed:
        return
    if MPI.COMM_WORLD.Get_rank() == failed[0]:
        where = "" if len(failed) == len(failures) else f" (on rank {failed[0]})"
        print(f"{failure}{where}", file=sys.stderr, flush=True)
    MPI.Finalize()  # Or mpi4py would abort, and each rank would report that too.
    sys.exit(2)
