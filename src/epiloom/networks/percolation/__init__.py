"""Site, bond and mixed percolation, simulated and by generating functions."""
