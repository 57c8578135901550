import logging
import os
import sys

# Tests run side by side, and each stock program would start a thread per core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import pytest
from hypothesis import settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=15, database=None
)
settings.load_profile("seeded")


def pytest_collect_file(file_path):
    """tests/releases is never edited, and knows two modules by their old paths."""
    if file_path.name == "test_releases.py":
        from pycbc_sgchisq.study.report import search_page, search_result

        old = "pycbc_sgchisq.tools.study.coincident"
        sys.modules[f"{old}.report.page"] = search_page
        sys.modules[f"{old}.result"] = search_result


@pytest.fixture(autouse=True)
def fresh_logging():
    """Drop the handlers of commands that ran in this process: their streams close."""
    handlers = logging.root.handlers
    handlers[:] = [h for h in handlers if type(h) is not logging.StreamHandler]


@pytest.fixture(scope="session", autouse=True)
def offline(tmp_path_factory):
    """Keep astropy from downloading, here and in the programs that we start."""
    home = tmp_path_factory.mktemp("xdg")
    (home / "astropy").mkdir()
    (home / "astropy" / "astropy.cfg").write_text(
        "[utils.iers.iers]\nauto_download = False\n"
        "[utils.data]\nallow_internet = False\n"
    )
    os.environ["XDG_CONFIG_HOME"] = str(home)
