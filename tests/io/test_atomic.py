import os

import pytest

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.atomic import atomic_output, buffered_output, check_output


def test_a_failure_keeps_the_old_file_and_leaves_nothing(tmp_path):
    path = tmp_path / "result"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_output(path) as scratch:
        scratch.write_text("new")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def test_writes_through_a_link_into_a_new_folder(tmp_path):
    link, target = tmp_path / "link", tmp_path / "new" / "result"
    link.symlink_to(target)
    with buffered_output(link) as buffer:
        buffer.write(b"new")
    assert link.is_symlink()
    assert target.read_bytes() == b"new"


def test_a_pipe_is_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="pipe"), atomic_output(tmp_path / "pipe"):
        pass
    assert (tmp_path / "pipe").is_fifo()


def test_a_read_only_file_is_not_replaced(tmp_path):
    (path := tmp_path / "result").touch()
    check_output(path)
    path.chmod(0o444)
    with pytest.raises(InputError, match="read-only"):
        check_output(path)
