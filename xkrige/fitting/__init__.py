"""From data to a variogram. Arrays in, variograms out."""
