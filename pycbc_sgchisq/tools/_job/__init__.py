"""A pycbc_inspiral job's options and data, for commands that revisit one."""
