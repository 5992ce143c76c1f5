"""Files in: samples, shapes and rasters."""
