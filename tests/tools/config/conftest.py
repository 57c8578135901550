import pytest

from support.offline_search import write_ini_files


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_ini_files(tmp_path)
    return tmp_path
