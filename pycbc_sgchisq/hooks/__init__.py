"""The only code that patches PyCBC. Each hook lists what it needs in ``SEAMS``."""

#: The hooks that offer our options and names, by the module of PyCBC that they extend.
#: The others wait until a program asks for us: see program.py.
AT_IMPORT = {
    "pycbc": "listen",
    "pycbc.events.ranking": "rankings",
    "pycbc.events.cuts": "cuts",
    "pycbc.io.hdf": "trigger_readers",
    "pycbc.workflow.core": "workflow",
    "pycbc.workflow": "result_plots",
    "pycbc.vetoes.sgchisq": "vetoes",
}


def register() -> None:
    """Make our rankings and options known to PyCBC. Calling it again is harmless.

    ``import pycbc.waveform`` does this by itself. Scripts that import only
    ``pycbc.events`` must call it.
    """
    # Not at the top: this module runs before start.py can contain a failure.
    from pycbc_sgchisq.hooks.seams import after_import

    for target, hook in AT_IMPORT.items():
        after_import(target, f"{__name__}.{hook}")
