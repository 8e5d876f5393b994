"""Units, durations, times and arrays: what every layer counts in."""
