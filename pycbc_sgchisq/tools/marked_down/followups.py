"""The follow-up figures of a table's events, each made by a process of its own."""

import base64
import io
import multiprocessing
import os
import shlex
import sys
import tempfile
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

from matplotlib.image import imread, imsave

from pycbc_sgchisq.tools._progress import progress
from pycbc_sgchisq.tools.followup.command import main as follow_up
from pycbc_sgchisq.tools.marked_down.report import Table, by_event


def most_fallen_triggers(table: Table, number: int) -> Table:
    """Return the row of the trigger that fell most, for each of the first events."""
    return [
        max(rows, key=lambda row: float(row["stock_rank"]) - float(row["osg_rank"]))
        for rows in by_event(table)[:number]
    ]


def add_figures(rows: Table, processes: int) -> None:
    """Give each row its ``figure`` as a URL that holds it, or the ``failure``."""
    # A fork has PyCBC imported already, and a crash in a frame reader ends only it.
    context = multiprocessing.get_context("fork")
    # A trigger may be in two tables.
    waiting = list(enumerate(dict.fromkeys(row["followup"] for row in rows)))
    running: dict[Any, tuple[Any, str, Path]] = {}
    with (
        tempfile.TemporaryDirectory() as folder,
        progress(None, "Follow-up figures", len(waiting), "figures") as bar,
    ):
        try:
            while waiting or running:
                while waiting and len(running) < processes:
                    number, command = waiting.pop(0)
                    path = Path(folder, f"{number}.png")
                    child = context.Process(target=_draw, args=(command, path))
                    child.start()
                    running[child.sentinel] = child, command, path
                for ended in wait(running):
                    child, command, path = running.pop(ended)
                    child.join()
                    outcome = _outcome(path, child.exitcode)
                    for row in rows:
                        row.update(outcome if row["followup"] == command else {})
                    bar.update()
        finally:
            for child, _, _ in running.values():
                child.kill()
                child.join()


def _draw(command: str, path: Path) -> None:
    # The command ends with the name of its output.
    sys.argv = [*shlex.split(command)[:-1], str(path)]
    sys.stdout = sys.stderr = path.with_suffix(".log").open("w", buffering=1)
    for descriptor in (1, 2):  # LAL writes to these itself.
        os.dup2(sys.stderr.fileno(), descriptor)
    follow_up(sys.argv[1:])


def _outcome(path: Path, code: int) -> dict[str, str]:
    if not path.exists():
        log = path.with_suffix(".log").read_text(errors="replace").strip()
        cause = log.rpartition("\n")[2].rpartition(": error: ")[2]
        return {"failure": cause if code > 0 else f"it was ended by signal {-code}"}
    # A quarter of the PNG's size, so that the page can be mailed.
    image = io.BytesIO()
    imsave(image, imread(path)[..., :3], format="webp", pil_kwargs={"quality": 85})
    return {"figure": as_url(image.getvalue(), "webp")}


def as_url(image: bytes, kind: str) -> str:
    """Return a URL that holds the image itself."""
    return f"data:image/{kind};base64,{base64.b64encode(image).decode()}"
