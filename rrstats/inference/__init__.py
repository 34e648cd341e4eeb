"""Uncertainty, tests, factors, diagnostics and resampling for a fit. Internal."""
