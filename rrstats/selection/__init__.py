"""Cross-validation, and choosing terms. Internal."""
