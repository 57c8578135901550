"""Stage 3: triggers to ranks, thresholds and volumes."""
