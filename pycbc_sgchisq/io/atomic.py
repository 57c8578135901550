"""Output files that are complete or absent."""

import errno
import io
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pycbc_sgchisq.errors import InputError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def atomic_output(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` if the block succeeds.

    The scratch file is hidden and ends in ``.part``, so that what a kill
    leaves behind matches no pattern meant for finished files.
    """
    # Resolved, so that a symbolic link is written through and not replaced.
    final = Path(path).resolve()
    _require_plain_file(final, path)
    final.parent.mkdir(parents=True, exist_ok=True)
    scratch = final.with_name(f".{final.name[:100]}.{uuid.uuid4().hex[:8]}.part")
    try:
        yield scratch
        with scratch.open("rb") as written:
            os.fsync(written.fileno())
        scratch.replace(final)
    except OSError as error:
        # A failed write names no file, and the scratch file's name would not help.
        unnamed = error.errno in _NO_ROOM and error.filename is None
        if unnamed or str(error.filename) == str(scratch):
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def buffered_output(path: str | Path) -> Iterator[io.BytesIO]:
    """Yield a file in memory that becomes `path` if the block succeeds.

    This is for HDF5, whose library crashes the process when a disk fills up.
    """
    buffer = io.BytesIO()
    yield buffer
    with atomic_output(path) as scratch:
        scratch.write_bytes(buffer.getbuffer())


def check_output(path: str | Path, inputs: Iterable[str | Path | None] = ()) -> None:
    """Refuse now, before long work, an output that is an input or cannot be written."""
    final = Path(path).resolve()
    if any(name and Path(name).resolve() == final for name in inputs):
        raise InputError(f"the output {path} would replace an input")
    _require_plain_file(final, path)
    # A rename would replace it all the same, and so would any write of root's.
    if final.exists() and not (
        final.stat().st_mode & 0o222 and os.access(final, os.W_OK)
    ):
        raise InputError(f"cannot write the file {path}: it is read-only")
    folder = next(parent for parent in final.parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
        raise InputError(
            f"cannot write the file {path}: no file can be made in {folder}"
        )


def _require_plain_file(final: Path, path: str | Path) -> None:
    # Renaming onto a device or a pipe would destroy it.
    if final.exists() and not final.is_file():
        raise InputError(
            f"cannot write the file {path}: it is a folder, pipe or device"
        )
