"""Repeat each estimator where the answer is known, and tabulate its bias and coverage."""
