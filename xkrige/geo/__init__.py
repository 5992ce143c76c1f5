"""Labeled data to arrays and back: samples, grids, borders, supports, covariates, dask tiles."""
