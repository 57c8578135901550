"""Stage 1: noise, mergers and glitches, and the strain that holds them."""
