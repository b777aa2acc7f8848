"""Fits, R(t) and forecasts."""
