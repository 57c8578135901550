"""Studies of rankings: simulate, run pycbc_inspiral, measure, report."""
