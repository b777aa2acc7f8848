"""Graphs: generators, metrics, percolation and pretopology."""
