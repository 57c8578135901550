"""Stage 4: the result file and the page."""
