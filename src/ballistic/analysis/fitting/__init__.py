"""The fitting layer under every estimator."""
