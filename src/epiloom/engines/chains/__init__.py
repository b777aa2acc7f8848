"""The kernels of the well-mixed engines of chance: exact events, leaps and fixed steps."""
