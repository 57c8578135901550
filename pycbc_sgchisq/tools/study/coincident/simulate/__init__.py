"""Mergers in two detectors, glitches with rates, and the tail of Gaussian noise."""
