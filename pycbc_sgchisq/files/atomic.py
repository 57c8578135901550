"""Output files that are complete or absent."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pycbc_sgchisq.errors import InputError


@contextmanager
def atomic_output(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` if the block succeeds.

    The scratch file is hidden and ends in ``.part``, so that what a kill
    leaves behind matches no pattern meant for finished files.
    """
    # Resolved, so that a symbolic link is written through and not replaced.
    final = Path(path).resolve()
    final.parent.mkdir(parents=True, exist_ok=True)
    scratch = final.with_name(f".{final.name[:100]}.{uuid.uuid4().hex[:8]}.part")
    try:
        yield scratch
        with scratch.open("rb") as written:
            os.fsync(written.fileno())
        scratch.replace(final)
    finally:
        scratch.unlink(missing_ok=True)


def check_output(path: str | Path, inputs: Iterable[str | Path | None] = ()) -> None:
    """Refuse now, before long work, an output that is an input or cannot be written."""
    final = Path(path).resolve()
    if any(name and Path(name).resolve() == final for name in inputs):
        raise InputError(f"the output {path} would replace an input")
    folder = next(parent for parent in final.parents if parent.exists())
    if final.is_dir() or not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"cannot write the file {path}")
