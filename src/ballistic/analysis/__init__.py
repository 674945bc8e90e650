"""Estimators: a Dataset goes in, a Dataset comes out, and nothing is read or written."""
