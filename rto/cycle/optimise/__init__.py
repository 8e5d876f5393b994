"""Stage 5: the best operating point within the limits."""
