"""Regression with a penalty on the nuclear norm of B."""
