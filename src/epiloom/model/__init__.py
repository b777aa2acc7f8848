"""Compartments, transitions, parameters and the catalogue."""
