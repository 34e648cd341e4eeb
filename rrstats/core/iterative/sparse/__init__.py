"""Reduced-rank regression with a group lasso on the rows of B."""
