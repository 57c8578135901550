"""Our columns for a pycbc_inspiral job that has already run."""
