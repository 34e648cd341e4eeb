"""Labelled matrices, levels and missing values. Internal."""
