"""Let the offline search run pycbc_sgchisq_plot_snrchi, if its ini file lists it."""

import functools
from types import ModuleType
from typing import Any

SEAMS = (
    "pycbc.workflow:make_snrchi_plot"
    "(workflow, trig_files, veto_file, veto_name, out_dir)",
    "pycbc.workflow:PlotExecutable",
)
#: Its name in ``[executables]``, and its section.
PROGRAM = "plot_osg_snrchi"


def attach(module: ModuleType) -> None:
    """Extend ``pycbc.workflow.make_snrchi_plot``, whose files the page lays out."""
    stock_make = module.make_snrchi_plot

    @functools.wraps(stock_make)
    def make_snrchi_plot(
        workflow: Any,
        trig_files: Any,
        veto_file: Any,
        veto_name: str,
        out_dir: str,
        *args: Any,
        **kwargs: Any,
    ) -> Any:
        files = stock_make(
            workflow, trig_files, veto_file, veto_name, out_dir, *args, **kwargs
        )
        if not workflow.cp.has_option("executables", PROGRAM):
            return files
        for triggers in trig_files:
            node = module.PlotExecutable(
                workflow.cp,
                PROGRAM,
                ifos=triggers.ifo_list,
                out_dir=out_dir,
                tags=list(kwargs.get("tags") or []),
            ).create_node()
            node.add_input_opt("--trigger-files", triggers)
            if veto_file is not None:  # This keeps the box closed.
                node.add_input_opt("--veto-file", veto_file)
                node.add_opt("--segment-name", veto_name)
            node.new_output_file_opt(triggers.segment, ".png", "--output-file")
            workflow += node
            files += node.output_files
        return files

    vars(module)["make_snrchi_plot"] = make_snrchi_plot
