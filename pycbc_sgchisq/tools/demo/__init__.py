"""pycbc_sgchisq_demo: a small search that needs no data."""
