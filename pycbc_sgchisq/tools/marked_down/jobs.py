"""The options of the pycbc_inspiral job that found a trigger."""

import re
import shlex
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.text import read_text
from pycbc_sgchisq.tools._results import open_detector
from pycbc_sgchisq.tools.marked_down.dax import Dax, Options, as_options
from pycbc_sgchisq.tools.marked_down.shell import files_named, inspiral_commands

Trigger = Mapping[str, Any]

_FILE_FLAG = re.compile(r".*-(files?|cache|store)")
# The jobs of one run's split bank differ in these alone.
_OWN_TO_A_JOB = ("--output", "--bank-file", "--user-tag")


class Jobs:
    """Knows no job: the user's shell has to supply the options."""

    def __init__(self) -> None:
        #: What the reader must know before running the commands.
        self.notes: list[str] = []

    def ranking_options(self) -> Options:
        """Return the options of a job that ranks the triggers, if one is known."""
        return {}

    def shell_words(self, trigger_file: str, ifo: str, trigger: Trigger) -> str | None:
        """Return the job's options for a shell, less its bank and its output."""
        self._note(
            "No --jobs was given, so each command needs a shell array such as "
            "H1_options, with the options of the job that covers its time."
        )
        name = re.sub(r"\W", "_", ifo)
        return f'"${{{name}_options[@]}}"'

    def _quoted(self, options: Options) -> str:
        words = []
        for flag, values in options.items():
            if flag in ("--output", "--bank-file"):
                continue
            words += [flag, *values]
            if _FILE_FLAG.fullmatch(flag) and not all(map(_is_here, values)):
                self._note(f"Some commands' {flag} is not on this machine.")
        return shlex.join(words)

    def _note(self, text: str) -> None:
        self.notes += [] if text in self.notes else [text]


class WorkflowJobs(Jobs):
    """Follows a merged file back to its jobs, so an injection run gets its own."""

    def __init__(self, dax: Dax) -> None:
        super().__init__()
        self._dax = dax

    def ranking_options(self) -> Options:
        job_with = self._dax.job_with
        return job_with("--coinc-threshold") or job_with("--sngl-ranking")

    def options(self, trigger_file: str, time: float | None = None) -> Options:
        """Return the options of a merged file's job at that time, or of its first."""
        name = Path(trigger_file).name
        merge = self._dax.job_with("--output-file", name)
        for output in merge.get("--trigger-files", []):
            span = re.search(r"-(\d+)-(\d+)\.\w+$", output)
            if time is None or (span and 0 <= time - int(span[1]) <= int(span[2])):
                options = self._dax.job_with("--output", output).items()
                return {flag: [*map(self._dax.stored, x)] for flag, x in options}
        raise InputError(
            f"no job of {self._dax.path} wrote these triggers to {name}: "
            "give the workflow's NAME-main.dax, and its files under their own names"
        )

    def shell_words(self, trigger_file: str, ifo: str, trigger: Trigger) -> str | None:
        return self._quoted(self.options(trigger_file, trigger["end_time"]))


class _ListedJobs(Jobs):
    """Command lines in text files, or one job's bare options in each."""

    def __init__(self, paths: Sequence[str]) -> None:
        super().__init__()
        self._jobs = [job for path in paths for job in _read_listed(Path(path))]

    def shell_words(self, trigger_file: str, ifo: str, trigger: Trigger) -> str | None:
        jobs = [
            options
            for options, start, end in self._jobs
            if options["--channel-name"][0][:2] == ifo
            and start <= trigger["end_time"] <= end
        ]
        if not jobs:
            self._note(
                f"Some {ifo} triggers are in none of --jobs, and have no command."
            )
            return None
        # A merged file does not say which run it is of, but a job's own file does.
        if _differences(jobs):
            jobs = [job for job in jobs if _wrote(job, trigger)] or jobs
        if flags := _differences(jobs):
            self._note(
                f"Jobs that differ in {', '.join(flags)} cover some triggers, and "
                "their --output files do not tell which found them. The commands take "
                "the first with no injections. If that is wrong, list one run's jobs."
            )
        return self._quoted(min(jobs, key=_injects))


def read_jobs(paths: Sequence[str]) -> Jobs:
    """Return what ``--jobs`` says."""
    if not any(path.endswith(".dax") for path in paths):
        return _ListedJobs(paths) if paths else Jobs()
    if len(paths) > 1:
        raise InputError("--jobs takes one .dax file, the workflow's NAME-main.dax")
    return WorkflowJobs(Dax(paths[0]))


def _read_listed(path: Path) -> list[tuple[Options, float, float]]:
    text, jobs = read_text(path, "list of jobs"), []
    try:
        for options in map(as_options, inspiral_commands(text)):
            jobs.append((options, *_searched_span(options)))
            for flag, words in options.items():
                if flag == "--output" or _FILE_FLAG.fullmatch(flag):
                    words[:] = [
                        x for word in words for x in _absolute(word, path.parent)
                    ]
    except ValueError as error:
        raise InputError(f"--jobs {path}: {error}") from None
    return jobs


def _searched_span(options: Options) -> tuple[float, float]:
    def number(flag: str) -> float:
        return float((options.get(flag) or ["0"])[0])

    for flag in ("--channel-name", "--gps-start-time", "--gps-end-time"):
        if not options.get(flag):
            raise ValueError(f"expected pycbc_inspiral's options, found no {flag}")
    start, end = number("--gps-start-time"), number("--gps-end-time")
    if "--allow-zero-padding" not in options:
        start += number("--segment-start-pad")
        end -= number("--segment-end-pad")
    return number("--trig-start-time") or start, number("--trig-end-time") or end


def _differences(jobs: list[Options]) -> list[str]:
    flags = dict.fromkeys(flag for job in jobs for flag in job)
    differing = (f for f in flags if any(job.get(f) != jobs[0].get(f) for job in jobs))
    return [flag for flag in differing if flag not in _OWN_TO_A_JOB]


def _injects(job: Options) -> bool:
    return any(flag.endswith("injection-file") for flag in job)


def _wrote(job: Options, trigger: Trigger) -> bool:
    path = "".join(job.get("--output", []))
    with suppress(InputError), open_detector(path) as (_, file):
        same = [x == trigger[k] for k, x in file.read(["end_time", "snr"]).items()]
        return bool((same[0] & same[1]).any())
    return False


def _absolute(word: str, folder: Path) -> list[str]:
    """Let the command run from any folder."""
    if "**" in word:
        raise ValueError(f"shells differ on the ** in {word}: list the files, or use *")
    name = re.sub(r"^[A-Z]\d:", "", word)
    return [word.removesuffix(name) + x for x in files_named(name, folder)] or [word]


def _is_here(word: str) -> bool:
    return bool(files_named(re.sub(r"^[A-Z]\d:", "", word), Path()))
