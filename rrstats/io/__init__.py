"""Data files, saved models and R objects. Internal."""
