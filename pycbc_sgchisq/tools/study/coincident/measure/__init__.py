"""From triggers to fits, time slides and volumes."""
