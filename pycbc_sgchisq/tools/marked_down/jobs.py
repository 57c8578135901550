"""The options of the pycbc_inspiral job that found a trigger."""

import re
import shlex
from collections.abc import Sequence
from pathlib import Path

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.text import read_text
from pycbc_sgchisq.tools.marked_down.dax import Dax

#: Each flag, and the words that follow it.
Options = dict[str, list[str]]

_FILE_FLAG = re.compile(r".*-(files?|cache|store)")
# A shell command, up to a comment, a redirection or the next command.
_COMMAND = re.compile(r"""((?!\s(\d>|#))[^'"\\>|;&]|\\.|'[^']*'|"(\\.|[^"\\])*")*""")


class Jobs:
    """Knows no job: the user's shell has to supply the options."""

    def __init__(self) -> None:
        #: What the reader must know before running the commands.
        self.notes: list[str] = []

    def ranking_options(self) -> Options:
        """Return the options of a job that ranks the triggers, if one is known."""
        return {}

    def shell_words(self, trigger_file: str, ifo: str, time: float) -> str | None:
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


class _WorkflowJobs(Jobs):
    """Follows a merged file back to its jobs, so an injection run gets its own."""

    def __init__(self, path: str) -> None:
        super().__init__()
        self._dax = Dax(path)

    def ranking_options(self) -> Options:
        words = self._dax.job_with("--coinc-threshold")
        return _options(words or self._dax.job_with("--sngl-ranking") or [])

    def shell_words(self, trigger_file: str, ifo: str, time: float) -> str | None:
        name = Path(trigger_file).name
        merge = _options(self._dax.job_with("--output-file", name) or [])
        for output in merge.get("--trigger-files", []):
            span = re.search(r"-(\d+)-(\d+)\.\w+$", output)
            if span and 0 <= time - int(span[1]) <= int(span[2]):
                options = _options(self._dax.job_with("--output", output) or [])
                for values in options.values():
                    values[:] = map(self._dax.stored, values)
                return self._quoted(options)
        raise InputError(
            f"no job of {self._dax.path} wrote the trigger at {time:.3f} to {name}: "
            "give the workflow's NAME-main.dax, and its files under their own names"
        )


class _ListedJobs(Jobs):
    """Command lines in text files, or one job's bare options in each."""

    def __init__(self, paths: Sequence[str]) -> None:
        super().__init__()
        self._jobs = [job for path in paths for job in _read_listed(Path(path))]

    def shell_words(self, trigger_file: str, ifo: str, time: float) -> str | None:
        for options, start, end in self._jobs:
            if options["--channel-name"][0][:2] == ifo and start <= time <= end:
                return self._quoted(options)
        self._note(f"Some {ifo} triggers are in none of --jobs, and have no command.")
        return None


def read_jobs(paths: Sequence[str]) -> Jobs:
    """Return what ``--jobs`` says."""
    if not any(path.endswith(".dax") for path in paths):
        return _ListedJobs(paths) if paths else Jobs()
    if len(paths) > 1:
        raise InputError("--jobs takes one .dax file, the workflow's NAME-main.dax")
    return _WorkflowJobs(paths[0])


def _read_listed(path: Path) -> list[tuple[Options, float, float]]:
    text = re.sub(r"(?m)^\s*#.*|\\[ \t]*\n", " ", read_text(path, "list of jobs"))
    lines = re.findall(r"""\bpycbc_inspiral['"]?([ \t]+-.*)""", text)
    jobs = []
    for line in lines or [text]:
        try:
            command = next(_COMMAND.finditer(line))[0] if lines else line
            if variable := re.search(r"\$\S+", re.sub("'[^']*'", "", command)):
                raise ValueError(f"only a shell can fill in {variable[0]}")
            options = _options(shlex.split(command, comments=not lines))
            jobs.append((options, *_searched_span(options)))
        except ValueError as error:
            raise InputError(f"--jobs {path}: {error}") from None
        for flag in filter(_FILE_FLAG.fullmatch, options):
            options[flag] = [_absolute(word, path.parent) for word in options[flag]]
    return jobs


def _options(words: Sequence[str]) -> Options:
    options: Options = {}
    values: list[str] = []
    for word in words:
        if word.startswith("--"):
            flag, equals, value = word.partition("=")
            values = options[flag] = [value] if equals else []
        else:
            values.append(word)
    return options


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


def _absolute(word: str, folder: Path) -> str:
    """Let the command run from any folder. The list's own folder comes first."""
    for path in (folder / Path(word).expanduser(), Path(word)):
        if _is_here(str(path)):
            return str(path.absolute())
    return word


def _is_here(word: str) -> bool:
    path = Path(re.sub(r"^[A-Z]\d:", "", word))
    # PyCBC expands a pattern of frame files itself.
    return path.exists() or any(path.parent.glob(path.name))
