"""What samples and targets both need: the CRS, the grid as a value, rasters."""
