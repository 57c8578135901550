"""The two-detector study: the volume of a search at a fixed false-alarm rate."""
