"""The jobs of a workflow, in the YAML file that PyCBC's generator has Pegasus write."""

import re
import shlex
from functools import cached_property
from pathlib import Path
from typing import Any

import yaml

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.text import read_text

_MAX_BYTES = 2**32
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
# The start of the next job, or of the next part of the file.
_UNINDENTED = re.compile(r"\n(?=\S)|\Z")


class Dax:
    """Parses only the entries asked for: a search has some 100,000 jobs."""

    def __init__(self, path: str) -> None:
        self.path = Path(path)
        self._text = read_text(path, "workflow", _MAX_BYTES)
        if "\njobs:\n- " not in self._text:
            raise InputError(f"{path} is not a workflow as Pegasus 5 writes it")

    def job_with(self, *arguments: str) -> list[str] | None:
        """Return the words of the first job that has these arguments in a row."""
        found = self._text.find("".join(f"\n  - {word}" for word in arguments) + "\n")
        if found < 0:
            return None
        (job,) = self._entry(self._text.rfind("\n- ", 0, found))
        # One argument may hold several words, quoted as in the ini file.
        return shlex.split(" ".join(map(str, job["arguments"])))

    def stored(self, word: str) -> str:
        """Return a job's word with a staged file's name replaced by its path."""
        name = re.sub(r"^[A-Z]\d:", "", word)
        return word.removesuffix(name) + self._paths.get(name, name)

    @cached_property
    def _paths(self) -> dict[str, str]:
        paths: dict[str, str] = {}
        if (kept := self.path.with_suffix(".map")).exists():
            text = read_text(kept, "output map", _MAX_BYTES)
            paths.update(re.findall(r"(?m)^(\S+) (.*) pool=", text))
        if (start := self._text.find("\nreplicaCatalog:")) >= 0:
            for replica in self._entry(start)["replicaCatalog"]["replicas"]:
                for place in replica["pfns"]:
                    path = re.sub("^file://(localhost)?", "", place["pfn"])
                    if path.startswith("/"):
                        paths[replica["lfn"]] = path
        return paths

    def _entry(self, start: int) -> Any:
        end = next(_UNINDENTED.finditer(self._text, start + 1)).start()
        try:
            return yaml.load(self._text[start:end], _LOADER)
        except yaml.YAMLError as error:
            raise InputError(f"cannot read the workflow {self.path}: {error}") from None
