"""The compiled solver behind the engines ``ode``, ``meanfield`` and ``pairwise``."""
