"""R0, equilibria and thresholds, from the declaration."""
