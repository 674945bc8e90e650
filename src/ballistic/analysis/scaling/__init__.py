"""Fits of scaling forms to correlated curves, shared by `collapse` and `fractal`."""
