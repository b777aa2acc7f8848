"""A module for each way of running a problem, behind one protocol."""
