"""The entry point that ``import pycbc.waveform`` loads.

PyCBC has no entry-point group for vetoes, so we pose as an end-frequency
estimator for an approximant that does not exist. An exception here would break
every PyCBC program in the environment.
"""

import logging


def end_frequency(**parameters: object) -> None:
    """Estimate nothing: loading this module is the point."""


try:
    from pycbc_sgchisq.hooks import register

    register()
except Exception as error:
    logging.getLogger(__name__).warning("pycbc-sgchisq is off: %r", error)
