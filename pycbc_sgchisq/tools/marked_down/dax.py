"""The jobs of a workflow, in the YAML file that PyCBC's generator has Pegasus write."""

import mmap
import os
import re
import shlex
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import yaml

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.text import read_text

#: Each flag of a job, and the words that follow it.
Options = dict[str, list[str]]

_MAX_BYTES = 2**32
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_JOBS = b"\njobs:\n- "
# The start of the next job, or of the next part of the file.
_UNINDENTED = re.compile(rb"\n(?=\S)|\Z")


class Dax:
    """Parses only the entries asked for: a search has some 100,000 jobs."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self._jobs: dict[tuple[str, ...], Options] = {}
        self._text: bytes | mmap.mmap = b""
        # It can be hundreds of megabytes, of which `read_text` would make copies.
        with suppress(OSError, ValueError), self.path.open("rb") as file:
            self._text = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        if self._text.find(_JOBS) < 0:
            self._text = read_text(path, "workflow", _MAX_BYTES).encode()
        if self._text.find(_JOBS) < 0:
            raise InputError(f"{path} is not a workflow as Pegasus 5 writes it")

    def job_with(self, *arguments: str) -> Options:
        """Return the options of the first job with these arguments in a row, if any."""
        if arguments not in self._jobs:
            lines = "".join(f"\n  - {word}" for word in arguments) + "\n"
            if (found := self._text.find(lines.encode())) < 0:
                return {}
            (job,) = self._entry(self._text.rfind(b"\n- ", 0, found))
            # One argument may hold several words, quoted as in the ini file.
            words = shlex.split(" ".join(map(str, job["arguments"])))
            self._jobs[arguments] = as_options(words)
        return self._jobs[arguments]

    def stored(self, word: str) -> str:
        """Return a job's word with a staged file's name replaced by its path."""
        name = re.sub(r"^[A-Z]\d:", "", word)
        path = self._inputs.get(name) or self.outputs.get(name)
        return word.removesuffix(name) + (self._moved(path) if path else name)

    @cached_property
    def outputs(self) -> dict[str, str]:
        """The name of each file that the workflow keeps, and where it put it."""
        if not (kept := self.path.with_suffix(".map")).exists():
            return {}
        text = read_text(kept, "output map", _MAX_BYTES)
        return dict(re.findall(r"(?m)^(\S+) (.*) pool=", text))

    @cached_property
    def _inputs(self) -> dict[str, str]:
        paths = {}
        if (start := self._text.find(b"\nreplicaCatalog:")) >= 0:
            for replica in self._entry(start)["replicaCatalog"]["replicas"]:
                for place in replica["pfns"]:
                    path = re.sub("^file://(localhost)?", "", place["pfn"])
                    if path.startswith("/"):
                        paths[replica["lfn"]] = path
        return paths

    @cached_property
    def _first_folder(self) -> str:
        folders = {path.rpartition("/")[0] for path in self.outputs.values()}
        return os.path.commonpath([x for x in folders if x.startswith("/")] or ["/"])

    def _moved(self, path: str) -> str:
        """Return the file in the workflow's folder, if that was moved or copied."""
        if not Path(path).is_relative_to(self._first_folder):
            return path
        here = self.path.absolute().parent / Path(path).relative_to(self._first_folder)
        return str(here) if here.exists() else path

    def _entry(self, start: int) -> Any:
        end = next(_UNINDENTED.finditer(self._text, start + 1)).start()
        try:
            return yaml.load(self._text[start:end], _LOADER)
        except yaml.YAMLError as error:
            raise InputError(f"cannot read the workflow {self.path}: {error}") from None


def as_options(words: list[str]) -> Options:
    """Return the options of a command line."""
    options: Options = {}
    values: list[str] = []
    for word in words:
        if word.startswith("--"):
            flag, equals, value = word.partition("=")
            values = options[flag] = [value] if equals else []
        else:
            values.append(word)
    return options
