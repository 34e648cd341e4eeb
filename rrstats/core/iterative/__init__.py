"""Estimators that no single decomposition gives."""
