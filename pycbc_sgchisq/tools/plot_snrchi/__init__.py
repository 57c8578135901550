"""The plot of reduced χ² against SNR."""
