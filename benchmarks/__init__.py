"""The manual's measurements. Run one as ``python -m benchmarks.NAME``."""
