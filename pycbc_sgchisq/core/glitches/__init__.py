"""What a glitch looks like: families, their sampling, and the files that mix them."""
