"""What all of the science shares: samples, the grid, and the solvers."""
