"""Variogram models, each formula written once, and their evaluation in kernels."""
