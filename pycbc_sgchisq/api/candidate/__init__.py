"""One candidate: the search's numbers for it, and a picture of where they come from.

template → peak → measurement (with ranks, glitch and curves) → report and figure
"""
