"""Optimising without waiting for steady state: docs/transient.md has the method."""
