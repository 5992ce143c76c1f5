"""Figures. Each function draws on given axes or makes its own, and returns them."""
