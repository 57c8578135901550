"""The only code that patches PyCBC, one seam in each module."""

# The PyCBC module, and our module whose ``attach(module)`` patches it.
SEAMS = {
    "pycbc.events.ranking": "pycbc_sgchisq.hooks.rankings",
    "pycbc.events.cuts": "pycbc_sgchisq.hooks.cuts",
    "pycbc.io.hdf": "pycbc_sgchisq.hooks.trigger_readers",
    "pycbc.io.live": "pycbc_sgchisq.hooks.live_chunks",
    "pycbc.workflow.core": "pycbc_sgchisq.hooks.workflow",
    "pycbc.workflow": "pycbc_sgchisq.hooks.result_plots",
    "pycbc.results": "pycbc_sgchisq.hooks.result_tables",
    "pycbc.vetoes.sgchisq": "pycbc_sgchisq.hooks.vetoes",
}


def register() -> None:
    """Make our rankings and options known to PyCBC. Calling it again is harmless.

    ``import pycbc.waveform`` does this by itself. Scripts that import only
    ``pycbc.events`` must call it.
    """
    # Not at the top: this module runs before start.py can contain a failure.
    from pycbc_sgchisq.hooks.after_import import after_import

    for target, seam in SEAMS.items():
        after_import(target, seam)
