"""One candidate: the search's numbers for it, and a picture of where they come from.

candidate (which template, when) → measurement (with peak, curves, glitch and
ranks) → report and figure
"""
