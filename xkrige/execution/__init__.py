"""Running a predictor over targets, eagerly or on dask, and labeling the result."""
