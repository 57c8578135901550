"""A glitch family, and a prior over shapes, from a user's own glitches.

lists → stretches (strain) → recordings (whitened) → pursuit (wavelets) → shape_prior
and validation (held-out power) → family_file
"""
