"""Cycles on the plant: one at a time or on a schedule, and publishing their targets."""
