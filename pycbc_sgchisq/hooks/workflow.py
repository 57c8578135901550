"""Declare the files that our options name, so that Pegasus stages them."""

from types import ModuleType

SEAMS = ("pycbc.workflow.core:Executable.file_input_options",)
FILE_OPTIONS = ("--osg-chisq-cache", "--osg-chisq-family-file")


def attach(module: ModuleType) -> None:
    """Extend the file options that jobs inherit from ``pycbc.workflow.core``."""
    module.Executable.file_input_options.extend(FILE_OPTIONS)
