"""pycbc_sgchisq_study: simulate, run, measure, report."""
