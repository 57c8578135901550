"""Finding and copying the files that come with the package."""

from pathlib import Path

import pytest

from pycbc_sgchisq.io.shipped import own_or_shipped
from pycbc_sgchisq.tools.files import main
from support.programs import CHECKOUT

FRAGMENT = CHECKOUT / "config" / "osg-columns.ini"


def test_each_listed_name_has_a_path(capsys):
    main([])
    names = capsys.readouterr().out.split()
    assert {"osg-columns.ini", "presets/paper.ini", "study-quick.ini"} <= set(names)
    for name in names:
        main([name])
        path = Path(capsys.readouterr().out.strip())
        assert path.is_file() and path.as_posix().endswith(name)
    with pytest.raises(SystemExit, match=r"no file absent; there are .*osg-columns"):
        main(["absent"])


def test_copying_keeps_an_edited_file(tmp_path, capsys):
    (tmp_path / "osg-paper.ini").write_text("mine")
    main(["--copy-to", str(tmp_path)])
    assert (tmp_path / "osg-paper.ini").read_text() == "mine"
    assert f"Kept {tmp_path}/osg-paper.ini" in capsys.readouterr().out
    assert (tmp_path / FRAGMENT.name).read_text() == FRAGMENT.read_text()


def test_a_users_file_comes_before_ours(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("osg-columns", "osg-columns.ini", "config/osg-columns.ini"):
        assert own_or_shipped(name) == FRAGMENT
    assert own_or_shipped("mine/osg-columns.ini") == Path("mine/osg-columns.ini")
    Path("osg-columns.ini").touch()
    assert own_or_shipped("osg-columns.ini") == Path("osg-columns.ini")
