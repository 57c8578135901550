"""Where each template's basis comes from: its own design, the ladder or a cache."""
