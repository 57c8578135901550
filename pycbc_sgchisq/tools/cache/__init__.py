"""pycbc_sgchisq_cache: the anchors of a bank, and what the other templates lose."""
