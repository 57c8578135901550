"""One candidate: the search's χ² for it, and a picture of where that comes from.

candidate (which template, when) → measurement → figure
"""
