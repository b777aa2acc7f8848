"""Sweeps, sensitivity and the search for the best policy."""
