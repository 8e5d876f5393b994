"""Stage 2: from raw samples to readings."""
