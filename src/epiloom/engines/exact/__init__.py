"""The master equation: every state of a small population, and the probability of each."""
