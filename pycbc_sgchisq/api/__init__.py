"""The functions that users call from Python, and the follow-up command's core."""

from pycbc_sgchisq.api.chisq import osg_chisq, osg_glitch_evidence
from pycbc_sgchisq.api.notebook import explain

__all__ = ["explain", "osg_chisq", "osg_glitch_evidence"]
