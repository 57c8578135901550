"""The result file and the page of a two-detector study."""
