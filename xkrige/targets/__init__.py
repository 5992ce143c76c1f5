"""From the target options to places as arrays: grids, borders and blocks."""
