"""A glitch family from a user's own glitches.

lists → recordings (whitened data) → pursuit (wavelets) → validation (held-out power)
"""
