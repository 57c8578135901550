"""The files that an offline search's workflow left in its output folder."""

import re
from pathlib import Path

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.text import read_text
from pycbc_sgchisq.tools.marked_down.dax import Dax
from pycbc_sgchisq.tools.marked_down.jobs import WorkflowJobs

# The default of pycbc_add_statmap, in years.
_CENSOR_IFAR = 0.003


class Workflow:
    """Finds each file by the workflow's own jobs. A file may not be made yet."""

    def __init__(self, folder: Path) -> None:
        if len(found := sorted(folder.glob("*-main.dax"))) != 1:
            names = ", ".join(path.name for path in found) or "none"
            raise InputError(
                f"--workflow-dir {folder}: expected a workflow's --output-dir with "
                f"one NAME-main.dax, and found {names}. With no workflow, give "
                "--trigger-files"
            )
        self.folder, self._dax = folder, Dax(found[0])
        self.name = found[0].name.removesuffix("-main.dax")
        self.jobs = WorkflowJobs(self._dax)
        self.trigger_files = self._kept("HDF_TRIGGER_MERGE_FULL_DATA")
        if not self.trigger_files:
            raise InputError(
                f"{found[0].with_suffix('.map')} lists no merged trigger file: it is "
                "missing, or stop-after or file-retention-level leaves none"
            )
        merge = self._dax.job_with("--output-file", Path(self.trigger_files[0]).name)
        self.bank_file = self._dax.stored("".join(merge.get("--bank-file", [])))
        for path in (*self.trigger_files, self.bank_file):
            if not Path(path).exists():
                raise InputError(f"the workflow has not made {path} yet")

        censor = self._dax.job_with("--output-segment-name")
        # A workflow that stops early has no censor, but its other jobs have vetoes.
        job = censor or self._dax.job_with("--coinc-threshold")
        values = {flag: self._dax.stored("".join(x)) for flag, x in job.items()}
        #: Each is an XML file and the name of its segments, or None and None.
        self.vetoes = values.get("--veto-file"), values.get("--segment-name")
        made = values["--output-file"] if censor else None
        self.censor = made, values.get("--output-segment-name")
        #: The candidates of all detector combinations.
        self.statmap_file = values.get("--foreground-triggers")

    @property
    def finished(self) -> bool:
        """Whether the search has its candidates, and has censored them."""
        needed = self.statmap_file, self.censor[0]
        return all(path and Path(path).exists() for path in needed)

    @property
    def censor_ifar(self) -> float:
        """The IFAR in years above which the search censors a candidate."""
        job = self._dax.job_with("--output-file", Path(self.statmap_file or "").name)
        return float(job.get("--censor-ifar-threshold", [_CENSOR_IFAR])[0])

    @property
    def injection_runs(self) -> dict[str, tuple[list[str], str]]:
        """Each run's name, with its merged files and its file of found injections."""
        merges = (
            re.search(r"-HDF_TRIGGER_MERGE_(.*)_INJECTIONS-", name)
            for name in self._dax.outputs
        )
        return {
            run: (
                self._kept(f"HDF_TRIGGER_MERGE_{run}_INJECTIONS"),
                "".join(self._kept(f"HDFINJFIND_{run}_INJECTIONS")[:1]),
            )
            for run in sorted({found[1] for found in merges if found})
        }

    @property
    def pycbc_version(self) -> str | None:
        """The version that generated the workflow, as its result page records it."""
        for page in self.folder.glob("results/*/*-WORKFLOW-GEN-*.html"):
            if found := re.search(r'value="Version: (\S+)', read_text(page, "page")):
                return found[1]
        return None

    def _kept(self, description: str) -> list[str]:
        names = sorted(name for name in self._dax.outputs if f"-{description}-" in name)
        return [self._dax.stored(name) for name in names]
