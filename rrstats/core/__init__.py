"""The numerical steps, on numpy and scipy alone. Internal."""
