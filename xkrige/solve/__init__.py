"""The one kriging system, and its solvers."""
