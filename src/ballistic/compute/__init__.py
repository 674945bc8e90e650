"""What is missing from the store, run on Dask. Importing the package itself loads nothing."""
