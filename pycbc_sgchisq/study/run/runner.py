"""Running the jobs that a study's folder does not yet hold."""

import fcntl
import logging
import shlex
import shutil
import subprocess
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.atomic import atomic_output
from pycbc_sgchisq.study.run import inspiral
from pycbc_sgchisq.study.run.jobs import Job

logger = logging.getLogger(__name__)

#: Makes a progress bar of some items, a label, a total and a unit.
Progress = Callable[..., Any]


def trigger_file(folder: Path, job: Job) -> Path:
    """Return where a job's triggers are. The file exists only once it is complete."""
    return folder / f"{job.name}.hdf"


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Make `folder`, and keep other studies out of it. A kill frees the lock."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / ".lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another study is running in {folder}") from None
        except OSError:
            logger.info("%s cannot be locked", folder)  # Some cluster file systems.
        yield


def run_jobs(
    jobs: Sequence[Job],
    folder: Path,
    processes: int,
    keep_strain: bool,
    progress: Progress,
) -> None:
    """Make every job's trigger file, `processes` at a time."""
    folder.mkdir(exist_ok=True)
    for leftover in folder.glob(".scratch-*"):
        shutil.rmtree(leftover, ignore_errors=True)
    unique = {job.name: job for job in jobs}
    to_do = [job for job in unique.values() if not trigger_file(folder, job).exists()]
    note = f"{len(unique) - len(to_do)} of {len(unique)} jobs are already done"
    if stale := [path for path in folder.glob("*.hdf") if path.stem not in unique]:
        note += f"; {len(stale)} in {folder} belong to other settings and are not used"
    print(note, flush=True)
    if not to_do:
        return
    batch = _Batch(folder, keep_strain)
    seconds = sum(job.stretch.duration for job in to_do)
    # Threads are enough: the work is done by the processes that they start.
    with (
        ThreadPoolExecutor(processes) as pool,
        progress(None, "Filtering", seconds, "s of data") as bar,
    ):
        try:
            waiting = futures = {pool.submit(batch.run, job) for job in to_do}
            while waiting:
                waiting = wait(waiting, timeout=1).not_done
                if done := sum(map(batch.seconds_done, to_do)) - bar.n:
                    bar.update(done)
        except BaseException:
            batch.stop()
            raise
    for future in futures:
        future.result()


class _Batch:
    """After a failure no job starts, but those that are running finish and are kept."""

    def __init__(self, folder: Path, keep_strain: bool) -> None:
        self.folder, self.keep_strain = folder, keep_strain
        self.closed = False
        self.children: list[subprocess.Popen[bytes]] = []
        self.starting = threading.Lock()
        # PyCBC's filters share buffers and FFTW's planner: two threads crash them.
        self.simulating = threading.Lock()

    def stop(self) -> None:
        with self.starting:
            self.closed = True
            for child in self.children:
                child.terminate()

    def seconds_done(self, job: Job) -> int:
        finished = trigger_file(self.folder, job).exists()
        share = finished or inspiral.share_done(self._scratch(job) / "progress")
        return int(share * job.stretch.duration)

    def run(self, job: Job) -> None:
        if self.closed:
            return
        scratch = self._scratch(job)
        try:
            scratch.mkdir()
            self._filter(job, scratch)
        except BaseException:
            self.closed = True
            raise
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    def _scratch(self, job: Job) -> Path:
        return self.folder / f".scratch-{job.name}"

    def _filter(self, job: Job, scratch: Path) -> None:
        with self.simulating:
            if self.closed:
                return
            strain = job.strain(self.folder)
        output = scratch / "triggers.hdf"
        inputs = self.folder / job.name if self.keep_strain else scratch
        inputs.mkdir(exist_ok=True)
        command = inspiral.prepare(job.search, job.stretch, strain, inputs, output)
        del strain
        command += inspiral.progress_options(scratch / "progress")
        logger.info("%s", shlex.join(command))
        log_path = self.folder / f"{job.name}.log"
        with log_path.open("w") as log, self.starting:
            if self.closed:
                return
            print(shlex.join(command), end="\n\n", file=log, flush=True)
            child = subprocess.Popen(
                command,
                stdout=log,
                stderr=subprocess.STDOUT,
                env=inspiral.environment(),
            )
            self.children.append(child)
        if status := child.wait():
            said = log_path.read_text(errors="replace").partition("\n\n")[2]
            raise InputError(f"{inspiral.failure(status, said)} (see {log_path})")
        with atomic_output(trigger_file(self.folder, job)) as finished:
            output.replace(finished)
