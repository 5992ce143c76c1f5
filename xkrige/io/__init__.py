"""Files: samples in, results and models out."""
